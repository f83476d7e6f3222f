"""Variance of the Laplacian in each plane, and the top of a cubic spline through it."""

from collections.abc import Iterable
from dataclasses import replace

import cv2
import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.histology.detection import Box, Detector, Neurons, TileResult

DEPTH_COLUMNS = ("z_um", "z_plane", "z_at_end")
_STEPS_PER_PLANE = 50
_LEAST_RISE = 1.25
_RIM_PX = 2


def body_sharpness(planes: Iterable[Image], bodies: Image, count: int) -> Image:
    """(count, planes): equation 4.1 over bodies 1 to `count` of the (y, x) label image.

    Each body is taken with a narrow rim, as its edge is what focus changes most.
    """
    grown = cv2.dilate(bodies.astype(np.float32), np.ones((2 * _RIM_PX + 1,) * 2, np.uint8))
    inside = grown > 0
    numbers = np.where(bodies > 0, bodies, grown)[inside].astype(np.intp) - 1
    sizes = np.maximum(np.bincount(numbers, minlength=count), 1)
    variances = []
    for plane in planes:
        # Unsmoothed, the Laplacian of a camera's image is mostly noise.
        smooth = cv2.GaussianBlur(plane.astype(np.float32), (3, 3), 0)
        values = cv2.Laplacian(smooth, -1)[inside].astype(float)
        mean, square = (np.bincount(numbers, power, count) / sizes for power in (values, values**2))
        variances.append(square - mean**2)
    return np.column_stack(variances)


def sharpest_depth(sharpness: Image, z_step_um: float) -> dict[str, Image]:
    """`DEPTH_COLUMNS` from (n, planes) of sharpness; z counts from the first plane.

    `z_at_end` is 1 where the first or last plane is sharpest, so that the neuron may lie beyond it.
    A neuron that is no sharper in one plane than in another gets NaN.
    """
    from scipy.interpolate import make_interp_spline

    count = sharpness.shape[1]
    if count < 3:
        raise InputError(f"Depth needs a focus stack of at least 3 planes, not {count}.")
    positions = np.linspace(0, count - 1, (count - 1) * _STEPS_PER_PLANE + 1)
    # The spline is linear in its values, so one matrix serves every neuron.
    parabolic_end = [(3, np.zeros(count))]
    spline = make_interp_spline(np.arange(count), np.eye(count), bc_type=(parabolic_end,) * 2)(positions)
    # This power goes with the square of an edge's blur: a parabola in z, where the variance is a spike.
    blur = np.maximum(sharpness, 1e-12) ** (-2 / 3)
    near = np.abs(positions - blur.argmin(axis=1)[:, None]) <= 1
    plane = positions[np.where(near, blur @ spline.T, np.inf).argmin(axis=1)]
    plane[sharpness.max(axis=1) <= _LEAST_RISE * sharpness.min(axis=1)] = np.nan
    at_end = np.isin(plane, (0, count - 1)).astype(float)
    return dict(zip(DEPTH_COLUMNS, (plane * z_step_um, plane, at_end), strict=True))


def find_in_depth(detector: Detector, planes: Image, tile: Box, z_step_um: float) -> TileResult:
    """Find a tile's neurons in the middle one of its (z, y, x) `planes`, and add `DEPTH_COLUMNS`."""
    result, bodies = detector.find_bodies(planes[len(planes) // 2], tile)
    depths = sharpest_depth(body_sharpness(planes, bodies, len(result.neurons)), z_step_um)
    return replace(result, neurons=Neurons({**result.neurons.columns, **depths}))
