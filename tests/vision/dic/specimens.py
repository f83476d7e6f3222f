"""Specimens with a known answer, imaged without the product's own kernel, and the thesis's scores."""

import cv2
import numpy as np
from scipy import fft, ndimage

SIZE_PX = 128


def _polygon(corners, radii=(40,), turn=0.0, centre=(64, 64)):
    angles = turn + np.arange(corners) * 2 * np.pi / corners
    points = centre + np.resize(radii, corners)[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    return cv2.fillPoly(np.zeros((SIZE_PX, SIZE_PX), np.uint8), [points.round().astype(np.int32)], 1) > 0


def twenty_shapes():
    """Fifteen binary and five graded shapes from 0 to 1, after section 2.4.1 of Koós 2019."""
    y, x = np.mgrid[:SIZE_PX, :SIZE_PX] - SIZE_PX / 2
    r = np.hypot(x, y)

    def box(half_x, half_y):
        return (abs(x) < half_x) & (abs(y) < half_y)

    shapes = {
        "disc": r < 36,
        "small disc": r < 10,
        "ellipse": np.hypot(x / 46, y / 22) < 1,
        "ring": (r < 40) & (r > 26),
        "crescent": (r < 40) & (np.hypot(x - 18, y) > 32),
        "square": box(32, 32),
        "rectangle": box(16, 44),
        "frame": box(40, 40) & ~box(26, 26),
        "cross": box(42, 10) | box(10, 42),
        "corner": box(36, 36) & ((x < -12) | (y > 12)),
        "triangle": _polygon(3, turn=0.3),
        "pentagon": _polygon(5),
        "hexagon": _polygon(6, turn=0.2),
        "star": _polygon(10, (46, 20)),
        "three discs": sum(np.hypot(x - a, y - b) < 14 for a, b in ((-28, -22), (26, -14), (-2, 30))),
        "dome": np.sqrt(np.maximum(1 - (r / 40) ** 2, 0)),
        "cone": np.maximum(1 - r / 42, 0),
        "steps": box(40, 24) * np.ceil((x + 40) / 20) / 4,
        "wedge": box(36, 28) * (y + 28) / 55,
        "cell": 0.5 * (np.hypot(x / 44, y / 32) < 1) + 0.5 * (np.hypot(x - 8, y + 4) < 13),
    }
    return {name: np.asarray(shape, np.float32) for name, shape in shapes.items()}


def _shifted_difference(values, shear_deg, distance_px):
    half = np.array([np.sin(np.radians(shear_deg)), np.cos(np.radians(shear_deg))]) * distance_px / 2
    ahead, behind = (ndimage.shift(values, side * half, order=1, mode="nearest") for side in (-1, 1))
    return ahead - behind


def two_ray_image(shape, shear_deg, snr_db=None, seed=0):
    """The difference of two Dirac deltas one pixel apart, with noise relative to the image's mean power."""
    image = _shifted_difference(shape, shear_deg, 1.0)
    if snr_db is None:
        return image
    sigma = np.sqrt(np.mean(image**2)) * 10 ** (-snr_db / 20)
    return (image + np.random.default_rng(seed).normal(0, sigma, image.shape)).astype(np.float32)


def bead_phase_rad(diameter_um, index_difference=0.08):
    return 2 * np.pi / 0.55 * index_difference * diameter_um


def bead_image(diameters_um, seed, pixel_size_um=0.16, shear_deg=135.0, index_difference=0.08, photons=8000):
    """Spheres in oil at 550 nm, and their centres (x, y) in pixels.

    Two rays 0.2 µm apart interfere at a quarter-wave bias, so the response is not linear. The image is
    blurred by the objective, vignetted, and has shot noise.
    """
    rng = np.random.default_rng(seed)
    pitch, columns = 22 / pixel_size_um, int(np.ceil(np.sqrt(len(diameters_um))))
    size = fft.next_fast_len(int(pitch * columns))
    places = np.array([divmod(number, columns) for number in range(len(diameters_um))])
    centres = (places + 0.5 + rng.uniform(-0.15, 0.15, places.shape)) * pitch
    y, x = np.mgrid[:size, :size]
    phase = np.zeros((size, size))
    for (centre_x, centre_y), diameter_um in zip(centres, diameters_um, strict=True):
        squared_um = ((x - centre_x) ** 2 + (y - centre_y) ** 2) * pixel_size_um**2
        chord_um = np.sqrt(np.maximum(diameter_um**2 - 4 * squared_um, 0))
        phase += bead_phase_rad(chord_um, index_difference)
    light = 1 + np.sin(_shifted_difference(phase, shear_deg, 0.2 / pixel_size_um))
    light = ndimage.gaussian_filter(light, 0.15 / pixel_size_um)
    light *= 1 - 0.4 * ((x / size - 0.4) ** 2 + (y / size - 0.55) ** 2)
    return rng.poisson(photons * light).astype(np.uint16), centres


def peak_at(phase_rad, centre):
    x, y = np.round(centre).astype(int)
    return float(phase_rad[y - 3 : y + 4, x - 3 : x + 4].max())


def normalised_mse(result, truth):
    """Section 2.4: negative values are dropped, and both images scaled to run from 0 to 1."""
    result = np.maximum(result, 0)
    result = (result - result.min()) / max(np.ptp(result), 1e-30)
    return float(np.mean((result - truth / truth.max()) ** 2))


def roc_auc(result, inside):
    """The chance that a cell's pixel is above a background pixel; ties count half."""
    background, cells = np.sort(result[~inside]), np.sort(result[inside])
    below = np.searchsorted(background, cells, "left") + np.searchsorted(background, cells, "right")
    return float(below.mean() / 2 / len(background))
