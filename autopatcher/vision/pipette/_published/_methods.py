"""Each published method, from a stack to a tip."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from autopatcher.core import Image, InputError, Vector, point, vector
from autopatcher.vision.pipette._fan import LEAST_STRENGTH, chance_of_pipette, survey
from autopatcher.vision.pipette._published._descent import descend
from autopatcher.vision.pipette._published._legs import Legs
from autopatcher.vision.pipette._published._profiles import crossing_walls, first_drop
from autopatcher.vision.pipette._published._solids import Cone, Cylinders, Solid, Volume
from autopatcher.vision.pipette._result import Miss, TipDetection, TipHint
from autopatcher.vision.pipette._scan import Scan
from autopatcher.vision.pipette._window import Picture, Window, blur, heading, slopes

_THESIS_FIELD_UM, _THESIS_STEP_UM = 160.0, 1.0
_LEG_HALF_WIDTH_UM = 1.7
_DIMMEST_DYE = 0.15
_STEEPEST_RAD = math.radians(45)


@dataclass(frozen=True)
class _Views:
    """The projections of a stack. An unknown scale is taken to be that of the thesis."""

    scan: Scan
    glows: bool

    @property
    def voxel_um(self) -> Vector:
        pixel_um = self.scan.pixel_size_um or _THESIS_FIELD_UM / max(self.scan.pixels.shape[1:])
        return vector((pixel_um, pixel_um, abs(self.scan.z_step_um or _THESIS_STEP_UM)))

    def along(self, axis: int) -> Image:
        return np.asarray((np.max if self.glows else np.min)(self.scan.pixels, axis=axis), np.float32)

    def side(self, yaw_rad: float) -> tuple[Image, float, float]:
        """The side view that shows more of the pipette, in square pixels; its yaw there; rows per plane."""
        x, y = heading(yaw_rad)
        image = self.along(1 if abs(x) > abs(y) else 2)
        rows = int(np.clip(round(len(image) * self.voxel_um[2] / self.voxel_um[0]), 2, 4096))
        forward = x if abs(x) > abs(y) else y
        return cv2.resize(image, (image.shape[1], rows)), math.atan2(0, forward), rows / len(image)


@dataclass(frozen=True)
class _Fit:
    """`walls` is (wall, end, xyz) in pixels and planes, from the tip to the shank."""

    tip: Vector
    walls: Vector

    @property
    def back(self) -> Vector:
        """The model's axis, from the tip to its far end."""
        return vector(np.mean(self.walls[:, 1] - self.walls[:, 0], axis=0))


def find_published(scan: Scan, method: str, hint: TipHint | None) -> TipDetection:
    """None of these methods can tell that there is no pipette, so the default method's test comes first.

    It also stands in for the calibration that gives them the rough yaw, unless the hint has one.
    """
    views = _Views(scan, method.endswith("fluorescence"))
    if "3d" in method and len(scan.pixels) < 2:
        raise InputError(f"The method {method} needs a focus stack, not a single image.")
    fan = survey(Picture(views.along(0)))
    if fan.strength < LEAST_STRENGTH:
        return TipDetection(Miss.NO_PIPETTE)
    yaw_rad = fan.yaw_rad if hint is None or hint.yaw_deg is None else math.radians(hint.yaw_deg)
    fit = _FITS[method](views, yaw_rad)
    if fit is None:
        return TipDetection(Miss.NO_FIT)
    back = fit.back
    planes_per_px = back[2] / math.hypot(*back[:2]) if _shows_tilt(views, fit) else None
    result = TipDetection(
        None,
        *point(fit.tip),
        yaw_deg=math.degrees(math.atan2(-back[1], -back[0])) % 360,
        tilt_deg=scan.tilt_deg(planes_per_px or None),
        confidence=chance_of_pipette(fan.strength) * _support(views, fit),
        outline=tuple((point(start), point(stop)) for start, stop in fit.walls),
    )
    miss = scan.beyond(point(fit.tip)) or (
        None if hint is None or hint.admits(result) else Miss.AWAY_FROM_HINT
    )
    return result if miss is None else result.missed(miss)


def _support(views: _Views, fit: _Fit) -> float:
    """The share of the first 10 µm behind the tip in which the picture shows glass or dye."""
    top = views.along(0) * (-1 if views.glows else 1)
    back = fit.back
    samples = Picture(top).cut(
        Window.along(fit.tip[:2], math.atan2(back[1], back[0]), 0.25 / views.voxel_um[0], 0, 40, 10)
    )
    ground, darkest = np.percentile(top, (50, 0.5))
    return float(np.mean(samples.min(axis=0) < ground - 0.15 * (ground - darkest)))


def _shows_tilt(views: _Views, fit: _Fit) -> bool:
    """Glass darkens planes far from its own, so a model that the stack cannot hold lies flat within it."""
    if views.glows:
        return True
    room_planes = len(views.scan.pixels) - 1 - fit.tip[2] if fit.back[2] > 0 else fit.tip[2]
    length_um = math.hypot(*fit.back[:2]) * views.voxel_um[0]
    return bool(room_planes * views.voxel_um[2] >= length_um * math.sin(_STEEPEST_RAD))


def _fit_legs(views: _Views, yaw_rad: float) -> _Fit | None:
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
    return _Fit(tip, np.array(legs))


def _rise(views: _Views, top: Vector) -> tuple[float, float] | None:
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


def _legs_on(views: _Views, image: Image, ground_columns: slice) -> Legs:
    half_width_px = _LEG_HALF_WIDTH_UM / views.voxel_um[0]
    if views.glows:
        image, half_width_px = -cv2.magnitude(*slopes(blur(image, 1))), half_width_px / 2
    ground = float(np.median(image[:, ground_columns]))
    return Legs(image, ground, _leg_length_px(views, image), max(half_width_px, 1))


def _leg_length_px(views: _Views, image: Image) -> float:
    return (0.6 if views.glows else 0.5) * float(max(image.shape))


def _fit_point(locate: Callable[[Image, float], Vector | None], views: _Views, yaw_rad: float) -> _Fit | None:
    spot, plane = locate(views.along(0), yaw_rad), 0.0
    if spot is None:
        return None
    if len(views.scan.pixels) > 1:
        image, side_yaw_rad, rows_per_plane = views.side(yaw_rad)
        if (side := locate(image, side_yaw_rad)) is None:
            return None
        plane = (side[1] + 0.5) / rows_per_plane - 0.5
    return _pointing(views, vector((*spot, plane)), yaw_rad)


def _fit_lines(views: _Views, yaw_rad: float) -> _Fit | None:
    tip = crossing_walls(views.scan.pixels, yaw_rad)
    return None if tip is None else _pointing(views, tip, yaw_rad)


def _pointing(views: _Views, tip: Vector, yaw_rad: float) -> _Fit:
    return _Fit(tip, np.array([(tip, tip - vector((*heading(yaw_rad), 0)) * 30 / views.voxel_um[0])]))


def _first_glow(image: Image, yaw_rad: float) -> Vector | None:
    smooth = blur(image, 1)
    return first_drop(smooth.max() - smooth, yaw_rad, _DIMMEST_DYE)


def _fit_solid(model: Callable[[Volume], Solid], views: _Views, yaw_rad: float) -> _Fit | None:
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
    return _Fit(state[:3] / voxel_um, solid.walls(state) / voxel_um)


_FITS: dict[str, Callable[[_Views, float], _Fit | None]] = {
    "hunter-2d": _fit_legs,
    "hunter-2d-fluorescence": _fit_legs,
    "line-profile": partial(_fit_point, first_drop),
    "line-fit": _fit_lines,
    "hunter-3d": partial(_fit_solid, Cylinders),
    "hunter-3d-fluorescence": partial(_fit_solid, Cone),
}
