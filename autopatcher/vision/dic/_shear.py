"""The shear direction, from the image alone."""

import math
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._background import remove_background
from autopatcher.vision.dic._model import Plane, as_plane, dic_kernel

_SECTORS = 90
_RINGS_RAD_PER_PX = np.geomspace(0.06, 1.5, 9)
_MOST_PLANES = 5
_CLEAR_CONTRAST = 0.12
_CLEAR_SKEW = 0.3


@dataclass(frozen=True)
class ShearEstimate:
    """`angle_deg` is from 0 to 360, as `dic_kernel` takes it. `doubt` says why not to trust it, or is ""."""

    angle_deg: float
    doubt: str = ""


def estimate_shear(image: Image) -> ShearEstimate:
    """The shear of a raw DIC image (y, x) or stack (z, y, x).

    DIC passes nothing at right angles to the shear, so the axis is read from the trough in the power
    spectrum. The sign is the one that makes the objects denser than their surroundings.
    """
    planes = image.reshape(-1, *image.shape[-2:])
    chosen = np.unique(np.linspace(0, len(planes) - 1, 2 * _MOST_PLANES + 1)[1::2].round().astype(int))
    reliefs = [relief for index in chosen if (relief := remove_background(planes[index])).any()]
    if not reliefs:
        return ShearEstimate(0.0, "the image is blank")
    axis_deg, contrast = _trough(np.mean([_log_power_by_direction(relief) for relief in reliefs], axis=0))
    skew = float(np.mean([_skew(relief, axis_deg) for relief in reliefs]))
    doubt = ""
    if contrast < _CLEAR_CONTRAST:
        doubt = "the image shows no clear DIC relief"
    elif abs(skew) < _CLEAR_SKEW:
        doubt = "the opposite direction fits about as well"
    return ShearEstimate(round(axis_deg + 180 * (skew < 0), 2) % 360, doubt)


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


def _skew(relief: Plane, axis_deg: float) -> float:
    """Positive if a rough reconstruction has more peaks than pits."""
    import cv2

    from autopatcher.vision.dic._linear import yin

    factor = math.ceil(max(relief.shape) / 512) if min(relief.shape) >= 256 else 1
    small = as_plane(cv2.resize(relief, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA))
    rough = yin(small, dic_kernel(axis_deg), smoothness=0.05, sparsity=0.003).astype(np.float64)
    rough -= rough.mean()
    return float(np.mean(rough * rough * rough) / (rough.std() ** 3 + 1e-30))
