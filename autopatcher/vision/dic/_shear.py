"""The shear direction, from the image alone."""

import math
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image
from autopatcher.vision._pixels import shrunk
from autopatcher.vision.dic._background import remove_background
from autopatcher.vision.dic._model import Plane, as_plane, dic_kernel, rms, sample_planes
from autopatcher.vision.dic._solver import solve_tv

_SECTORS = 90
_RINGS_RAD_PER_PX = np.geomspace(0.06, 1.5, 9)
_CLEAR_CONTRAST = 0.12
_CLEAR_PREFERENCE = 0.03
_SIGN_SIDE_PX = 300
_SIGN_DOUBT = "the opposite direction fits about as well"


@dataclass(frozen=True)
class ShearEstimate:
    """`angle_deg` is from 0 to 360, as `dic_kernel` takes it. `doubt` says why not to trust it, or is ""."""

    angle_deg: float
    doubt: str = ""

    @property
    def has_axis(self) -> bool:
        """Whether the angle is sound, at least but for its sign."""
        return self.doubt in ("", _SIGN_DOUBT)


def estimate_shear(image: Image) -> ShearEstimate:
    """The shear of a raw DIC image (y, x) or stack (z, y, x).

    DIC passes nothing at right angles to the shear, so the axis is read from the trough in the power
    spectrum. The sign is the one that makes the objects denser than their surroundings. In tissue, where
    that decides nothing, it is the one that makes smooth patches, such as somata, the dense ones.
    """
    return shear_of_reliefs([remove_background(plane) for plane in sample_planes(image)])


def shear_of_reliefs(reliefs: list[Plane]) -> ShearEstimate:
    reliefs = [relief / size for relief in reliefs if (size := rms(relief))]
    if not reliefs:
        return ShearEstimate(0.0, "the image is blank")
    axis_deg, contrast = _trough(np.mean([_log_power_by_direction(relief) for relief in reliefs], axis=0))
    preference = float(np.mean([_preference(relief, axis_deg) for relief in reliefs]))
    doubt = ""
    if contrast < _CLEAR_CONTRAST:
        doubt = "the image shows no clear DIC relief"
    elif abs(preference) < _CLEAR_PREFERENCE:
        doubt = _SIGN_DOUBT
        preference = sum(_smooth_is_dense(relief, axis_deg) for relief in reliefs)
    return ShearEstimate(round(axis_deg + 180 * (preference < 0), 2) % 360, doubt)


def _log_power_by_direction(relief: Plane) -> Image:
    """Each ring of the spectrum counts by how well it is sampled and how far it stands above the noise."""
    from scipy import fft, ndimage

    from autopatcher.vision.dic._fourier import fast_shape, frequencies

    shape = fast_shape((max(relief.shape[0], 256), max(relief.shape[1], 256)), 0)
    rows, columns = (_taper(size) for size in relief.shape)
    power = np.abs(fft.rfft2(relief * rows[:, None] * columns, shape)) ** 2
    along_y, along_x = np.broadcast_arrays(*frequencies(shape))
    radius = np.hypot(along_y, along_x)
    used = (radius >= _RINGS_RAD_PER_PX[0]) & (radius < _RINGS_RAD_PER_PX[-1])
    ring = np.digitize(radius[used], _RINGS_RAD_PER_PX[1:-1])
    sector = np.rint(np.arctan2(along_y[used], along_x[used]) / np.pi * _SECTORS).astype(int) % _SECTORS
    # Logarithms keep a straight edge, such as a pipette's, from outweighing all else.
    logs = np.log(power[used] / power.mean() + 1e-9)
    cell, size = ring * _SECTORS + sector, (len(_RINGS_RAD_PER_PX) - 1) * _SECTORS
    sums, counts = (
        ndimage.gaussian_filter1d(np.bincount(cell, values, size).reshape(-1, _SECTORS), 1.0, mode="wrap")
        for values in (logs, np.ones_like(logs))
    )
    level = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    profiles = (sums - level * counts) / (counts + 1)
    harmonic = np.abs(profiles @ np.exp(2j * np.pi * np.arange(_SECTORS) / _SECTORS))
    profile: Image = np.average(profiles, axis=0, weights=harmonic**2 * np.sqrt(counts.sum(axis=1)) + 1e-12)
    return profile


def _taper(size: int) -> Plane:
    from_border = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    return as_plane(np.sin(np.pi / 2 * np.minimum(from_border / (0.1 * size), 1)) ** 2)


def _trough(profile: Image) -> tuple[float, float]:
    """The axis whose log(cos² + floor) fits best, and the root mean square of that fit."""
    axes_deg = np.arange(0, 180, 0.25)
    cosines = np.cos(np.radians(np.arange(_SECTORS) * 180 / _SECTORS - axes_deg[:, None]))
    shapes = np.log(cosines**2 + np.geomspace(0.003, 1, 6)[:, None, None])
    shapes -= shapes.mean(axis=-1, keepdims=True)
    fits = ((shapes / shapes.std(axis=-1, keepdims=True)) @ profile).max(axis=0) / _SECTORS
    return float(axes_deg[fits.argmax()]), float(fits.max())


def _preference(relief: Plane, axis_deg: float) -> float:
    """From -1 to 1: how much better dense objects explain the image along this direction than against it."""
    from autopatcher.vision.dic._iterative import tv_energy

    small, kernel = _small(relief), dic_kernel(axis_deg)
    weight, sparsity = 0.2 * rms(small), 0.01 * rms(small)

    def energy(image: Plane) -> float:
        estimate = solve_tv(image, kernel, weight, non_negative=True, iterations=12, sparsity=sparsity)
        return tv_energy(estimate, image, kernel, weight, sparsity)

    along, against = energy(small), energy(-small)
    return (against - along) / (against + along or 1.0)


def _smooth_is_dense(relief: Plane, axis_deg: float) -> float:
    """Positive if a rough reconstruction is high where the image has little fine texture."""
    from scipy.ndimage import gaussian_filter

    from autopatcher.vision.dic._linear import yin

    small = _small(relief)
    texture = np.log(gaussian_filter((small - gaussian_filter(small, 2)) ** 2, 4) + 1e-6)
    rough = yin(small, dic_kernel(axis_deg), smoothness=1, sparsity=0.01)
    return float(np.mean(rough * (gaussian_filter(texture, 20) - texture)))


def _small(relief: Plane) -> Plane:
    return shrunk(relief, max(1, min(math.ceil(max(relief.shape) / _SIGN_SIDE_PX), min(relief.shape) // 32)))
