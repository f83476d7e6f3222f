"""The pipette as a fan of straight edges that meet in one apex.

This is the two-leg model with any number of legs of either polarity. Whatever the focus and contrast
method, walls, core and fringes all run towards the tip. Every apex and angle is tried, so there is no swarm
and no local minimum.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision.pipette._rays import ray_scores
from autopatcher.vision.pipette._result import TipHint
from autopatcher.vision.pipette._window import Picture, Window, blur, heading, slopes

LEAST_STRENGTH = 2.7
"""Cells, tissue and noise reach about 2.3, a pipette in tissue 3 to 5, and one in the bath 8 to 11."""

_STEP_RAD = math.radians(2)
_ALL_ROUND_RAD = np.arange(180, dtype=np.float64) * _STEP_RAD
_RAYS_IN_FAN = 25
_USUAL_RAY = 0.38
_HINTED_YAW_RAD = math.radians(25)


@dataclass(frozen=True)
class Fan:
    apex_px: Vector
    yaw_rad: float
    half_angle_rad: float
    strength: float
    """About the number of standard deviations by which its edges stand out from chance."""


def chance_of_pipette(strength: float) -> float:
    return 1 / (1 + math.exp(-2.5 * (strength - LEAST_STRENGTH)))


def survey(picture: Picture) -> Fan:
    """The strongest fan anywhere, even with its apex half a picture outside."""
    pitch_px = max(picture.width, picture.height) / 176
    columns, rows = (max(round(side / pitch_px), 1) for side in (picture.width, picture.height))
    window = Window(vector((pitch_px / 2, pitch_px / 2)), 0.0, pitch_px, columns, rows)
    inside = _lattice(np.arange(0, columns, 2), np.arange(0, rows, 2))
    around = _lattice(np.arange(-120, columns + 120, 5), np.arange(-120, rows + 120, 5))
    beyond = around[((around < 0) | (around >= (columns, rows))).any(axis=1)]
    return _strongest(picture, window, np.concatenate([inside, beyond]), _ALL_ROUND_RAD, 400)


def survey_near(picture: Picture, hint: TipHint) -> Fan:
    """The strongest fan whose axis passes through the hint's circle."""
    pitch_px = max(4.5 * picture.grain_px, hint.radius_px / 30)
    radius, reach, overshoot = hint.radius_px / pitch_px, 80, 20
    half = round(radius) + reach - overshoot
    window = Window.along(vector((hint.x_px, hint.y_px)), 0.0, pitch_px, half, half, half)
    steps = np.arange(-radius - overshoot, radius + overshoot, 1.5)
    offsets = _lattice(steps, steps)
    cos, sin = -np.cos(_ALL_ROUND_RAD)[:, None], -np.sin(_ALL_ROUND_RAD)[:, None]
    ahead, aside = cos * offsets[:, 0] + sin * offsets[:, 1], cos * offsets[:, 1] - sin * offsets[:, 0]
    allowed = np.hypot(ahead - np.clip(ahead, 0, overshoot), aside) <= radius + 1
    if hint.yaw_deg is not None:
        allowed &= -np.cos(_ALL_ROUND_RAD - math.radians(hint.yaw_deg))[:, None] > math.cos(_HINTED_YAW_RAD)
    return _strongest(picture, window, offsets + half, _ALL_ROUND_RAD, reach, allowed)


def sharpen(picture: Picture, fan: Fan, end_px: Vector, pitch_px: float) -> Fan:
    """The fan of the last stretch before `end_px`, on a finer scale: a taper is not quite straight."""
    gap = max(float((fan.apex_px - end_px) @ heading(fan.yaw_rad)) / pitch_px, 0)
    behind, aside = 100, 45 + round(gap * math.tan(fan.half_angle_rad))
    window = Window.along(end_px, fan.yaw_rad, pitch_px, behind, 10, aside)
    apexes = _lattice(behind + np.linspace(-8, 35 + 1.3 * gap, 36), aside + np.arange(-10, 10.1, 0.5))
    return _strongest(picture, window, apexes, math.pi + _STEP_RAD * np.arange(-16, 17), 10_000)


def _lattice(columns: Image, rows: Image) -> Vector:
    return np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2).astype(np.float64)


def _edges(image: Image, seen: Image) -> Image:
    """Direction and weight of the gradient. The weight saturates: long edges count, not bright specks."""
    shares = blur(seen, 5) + 1e-6
    x, y = (seen * (slope - blur(slope * seen, 5) / shares) for slope in slopes(blur(image, 0.7)))
    size = cv2.magnitude(x, y) + np.float32(1e-20)
    usual, strong = np.percentile(size[seen > 0], (50, 99.5)) if seen.any() else (1, 1)
    floor = max(1.5 * usual, 0.06 * strong, 1e-5 * np.abs(image).max())
    return np.dstack([x / size, y / size, size / (size + floor), seen]).astype(np.float32)


def _strongest(
    picture: Picture,
    window: Window,
    apexes: Vector,
    angles_rad: Image,
    reach: int,
    allowed: Image | None = None,
) -> Fan:
    image, seen = picture.cut(window), picture.seen(window, 2)
    rays = ray_scores(_edges(image, seen), apexes, angles_rad, reach)
    half = _RAYS_IN_FAN // 2
    all_round = len(angles_rad) == len(_ALL_ROUND_RAD)
    if all_round and allowed is None and (some := rays[::5, ::5]).any():
        # In a picture of smooth clouds, chance alone makes long edges.
        rays /= max(np.percentile(np.abs(some[some != 0]), 75) / _USUAL_RAY, 1)
    rays = np.pad(rays, ((half, half), (0, 0)), mode="wrap" if all_round else "constant")
    signed_squares = rays * np.abs(rays)
    # A pipette has a rising and a falling edge; a lone edge is the border of something else.
    rising, falling = (
        cv2.blur(np.square(np.maximum(squares, 0)), (1, _RAYS_IN_FAN))[half:-half]
        for squares in (signed_squares, -signed_squares)
    )
    merit = rising * falling if allowed is None else rising * falling * allowed
    first, apex = np.unravel_index(np.argmax(merit), merit.shape)
    own = rays[first : first + _RAYS_IN_FAN, apex].astype(np.float64)
    middle, spread = _middle_and_spread(own)
    yaw_rad = window.yaw_rad + angles_rad[first] + (middle - half) * _STEP_RAD + math.pi
    strength = (max(float(merit[first, apex]), 0) * _RAYS_IN_FAN**2) ** (1 / 8)
    fanned_rad = angles_rad[first] + _STEP_RAD * np.arange(-half, half + 1)
    strength *= float(np.interp(_net_step(image, seen, apexes[apex], fanned_rad), (0.7, 0.9), (1, 0)))
    return Fan(window.to_px(apexes[apex]), float(yaw_rad % math.tau), spread * _STEP_RAD, strength)


def _net_step(image: Image, seen: Image, apex: Vector, angles_rad: Vector) -> float:
    """Near 0 if the fan has the same ground on both sides; near 1 for a field stop or a slope of light."""
    distances = np.arange(np.abs(apex).max() + sum(image.shape))
    cos, sin = np.cos(angles_rad)[:, None], np.sin(angles_rad)[:, None]
    columns, rows = (
        np.asarray(start + way * distances, np.float32) for start, way in zip(apex, (cos, sin), strict=True)
    )
    x, y = (cv2.remap(slope * seen, columns, rows, cv2.INTER_LINEAR) for slope in slopes(image))
    steps = (y * cos - x * sin).sum(axis=1)
    return float(abs(steps.sum()) / (np.abs(steps).sum() + 1e-30))


def _middle_and_spread(rays: Vector) -> tuple[float, float]:
    """Midway between the outermost strong rays, and half their distance, in rays."""
    weights = np.maximum(np.abs(rays) - 0.35 * np.abs(rays).max(), 0) + 1e-9
    low, high = np.interp((0.08, 0.92), np.cumsum(weights) / weights.sum(), np.arange(len(rays)) + 0.5)
    return float(low + high) / 2, max(float(high - low) / 2, 1.0)
