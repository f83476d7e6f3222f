"""Each published method, from the views of a stack and a rough yaw to its fit."""

import math
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision.pipette._published._descent import descend
from autopatcher.vision.pipette._published._legs import Legs
from autopatcher.vision.pipette._published._profiles import crossing_walls, first_drop
from autopatcher.vision.pipette._published._solids import Cone, Cylinders, Solid, Volume
from autopatcher.vision.pipette._published._views import Fit, Views
from autopatcher.vision.pipette._window import blur, heading, slopes

_LEG_HALF_WIDTH_UM = 1.7
_DIMMEST_DYE = 0.15


def _fit_legs(views: Views, yaw_rad: float) -> Fit | None:
    image = views.along(0)
    top = _legs_on(views, image, slice(None)).hunt(yaw_rad)
    if top is None:
        return None
    rise = _rise(views, top) if len(views.scan.pixels) > 1 else (0.0, 0.0)
    if rise is None:
        return None
    plane, planes_per_px = rise
    tip, length_px = vector((*top[:2], plane)), _leg_length_px(views, image)
    legs = [(tip, tip + length_px * vector((*heading(angle), planes_per_px))) for angle in top[2:]]
    return Fit(tip, np.array(legs))


def _rise(views: Views, top: Vector) -> tuple[float, float] | None:
    """From a side view, the plane of the top view's pivot and the planes per pixel towards the shank."""
    yaw_rad = float(top[2:].mean()) + math.pi
    image, side_yaw_rad, rows_per_plane = views.side(yaw_rad)
    axis = np.abs(heading(yaw_rad)).argmax()
    # The pipette can fill most of a side view, so the ground is what lies ahead of it.
    column = int(np.clip(top[axis], 0, image.shape[1] - 1))
    ahead = slice(column + 1) if side_yaw_rad else slice(column, None)
    side = _legs_on(views, image, ahead).hunt(side_yaw_rad)
    if side is None:
        return None
    # This pivot slides far along the pipette, so only the line between its legs is used.
    slope = math.tan(side[2:].mean())
    row = side[1] + slope * (top[axis] - side[0])
    return (row + 0.5) / rows_per_plane - 0.5, -slope * heading(yaw_rad)[axis] / rows_per_plane


def _legs_on(views: Views, image: Image, ground_columns: slice) -> Legs:
    half_width_px = _LEG_HALF_WIDTH_UM / views.voxel_um[0]
    if views.glows:
        image, half_width_px = -cv2.magnitude(*slopes(blur(image, 1))), half_width_px / 2
    ground = float(np.median(image[:, ground_columns]))
    return Legs(image, ground, _leg_length_px(views, image), max(half_width_px, 1))


def _leg_length_px(views: Views, image: Image) -> float:
    return (0.6 if views.glows else 0.5) * float(max(image.shape))


def _fit_point(locate: Callable[[Image, float], Vector | None], views: Views, yaw_rad: float) -> Fit | None:
    spot, plane = locate(views.along(0), yaw_rad), 0.0
    if spot is None:
        return None
    if len(views.scan.pixels) > 1:
        image, side_yaw_rad, rows_per_plane = views.side(yaw_rad)
        if (side := locate(image, side_yaw_rad)) is None:
            return None
        plane = (side[1] + 0.5) / rows_per_plane - 0.5
    return _pointing(views, vector((*spot, plane)), yaw_rad)


def _fit_lines(views: Views, yaw_rad: float) -> Fit | None:
    tip = crossing_walls(views.scan.pixels, yaw_rad)
    return None if tip is None else _pointing(views, tip, yaw_rad)


def _pointing(views: Views, tip: Vector, yaw_rad: float) -> Fit:
    return Fit(tip, np.array([(tip, tip - vector((*heading(yaw_rad), 0)) * 30 / views.voxel_um[0])]))


def _first_glow(image: Image, yaw_rad: float) -> Vector | None:
    smooth = blur(image, 1)
    return first_drop(smooth.max() - smooth, yaw_rad, _DIMMEST_DYE)


def _fit_solid(model: Callable[[Volume], Solid], views: Views, yaw_rad: float) -> Fit | None:
    rough = _fit_point(_first_glow if views.glows else first_drop, views, yaw_rad)
    if rough is None:
        return None
    pixels, voxel_um = views.scan.pixels, views.voxel_um
    boldest = float(np.percentile(views.along(0), 99.5 if views.glows else 0.5))
    solid = model(Volume(pixels, voxel_um, float(np.median(pixels[:, ::8, ::8])), boldest))
    starts = [
        solid.start(rough.tip * voxel_um, yaw_rad + math.pi, polar)
        for polar in np.radians(range(40, 141, 10))
    ]
    settled = np.where(solid.rates < 0.03, 0.01, 0.25)
    state = descend(solid.gradient, min(starts, key=solid.energy), solid.rates, settled, solid.constrain)
    return Fit(state[:3] / voxel_um, solid.walls(state) / voxel_um)


FITS: dict[str, Callable[[Views, float], Fit | None]] = {
    "hunter-2d": _fit_legs,
    "hunter-2d-fluorescence": _fit_legs,
    "line-profile": partial(_fit_point, first_drop),
    "line-fit": _fit_lines,
    "hunter-3d": partial(_fit_solid, Cylinders),
    "hunter-3d-fluorescence": partial(_fit_solid, Cone),
}
