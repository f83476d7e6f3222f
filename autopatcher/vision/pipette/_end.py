"""Where along its axis the glass ends. The walls' lines meet well beyond that point.

The pipette is straightened into lanes that converge as its walls do, and followed towards the apex for as
long as it leaves streaks that tissue and noise do not.
"""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision.pipette._fan import Fan
from autopatcher.vision.pipette._window import Picture, Window, blur, heading, slopes

# Lengths are in samples of the window.
_LANES = np.linspace(-1, 1, 41, dtype=np.float32)[:, None]
_NARROWEST = 9.0
_MEMORY = 20
_AHEAD = 100
_ASIDE = 70
_NEAR = 12
_FAINTEST = 0.035
"""A tip may fade to this share of the contrast just behind it."""


@dataclass(frozen=True)
class End:
    point_px: Vector
    half_width_px: float
    certainty: float
    """The share of the evidence that puts the end near this point and not elsewhere on the axis."""
    is_open: bool
    """The glass goes on as far as it could be followed."""
    is_cramped: bool
    """The glass is wider than the fan that was followed."""
    faint_px: Vector
    """The way from the bold end to that of a pale stretch after it, if there is one."""

    def with_faint_tip(self) -> "End":
        """For a single image, in which the tip may be out of focus. Dust or a fringe can look the same."""
        certainty = self.certainty * (0.85 if self.faint_px.any() else 1)
        return replace(self, point_px=self.point_px + self.faint_px, certainty=certainty)


@dataclass(frozen=True)
class _Strip:
    """The gradient across and along the axis, as (lane, column), and that of the surroundings."""

    window: Window
    half_width: Image
    across: Image
    along: Image
    visible: Image
    beside: Image
    clutter_ahead: float
    least_clutter: float


def find_end(picture: Picture, fan: Fan, guess_px: Vector, pitch_px: float, behind: int) -> End | None:
    """Follow the fan from `behind` samples before the guess. None if no glass stands out there."""
    strip = _straighten(picture, fan, guess_px, pitch_px, behind)
    contrast = _rms(strip.across)
    total = np.cumsum(_evidence(strip, contrast))
    run = total - np.minimum.accumulate(total)
    last = int(np.argmax(run))
    if run[last] < 3:
        return None
    odds = np.exp((run - run[last]) / 3)
    end = _half_fallen(contrast, last)
    near = slice(max(last - _NEAR, 0), last + 1)
    energy = np.mean(strip.across[:, near] ** 2, axis=1) + 1e-30
    sides = np.interp((0.12, 0.88), np.cumsum(energy) / energy.sum(), _LANES[:, 0] + 1 / (len(_LANES) - 1))
    low, high = sides * strip.half_width[near].mean()
    neck = slice(max(last - 3 * _NEAR, 0), last + 1)
    return End(
        point_px=strip.window.to_px(vector((end, strip.window.rows // 2 + (low + high) / 2))),
        half_width_px=float(high - low) / 2 * pitch_px,
        certainty=float(odds[near.start : last + _NEAR].sum() / odds.sum()) * _abruptness(contrast, last),
        is_open=last + 5 >= len(run) or not strip.visible[last + 5],
        is_cramped=strip.beside[neck].mean() > max(0.3 * contrast[neck].mean(), 5 * strip.least_clutter),
        faint_px=((_faint_tip(strip, contrast, last) or end) - end) * pitch_px * heading(fan.yaw_rad),
    )


def _rms(lanes: Image) -> Image:
    return np.asarray(np.sqrt(np.mean(lanes**2, axis=0)))


def _straighten(picture: Picture, fan: Fan, guess_px: Vector, pitch_px: float, behind: int) -> _Strip:
    gap_px = float((fan.apex_px - guess_px) @ heading(fan.yaw_rad))
    columns = np.arange(behind + _AHEAD + 1, dtype=np.float32)
    flare = 1.15 * math.tan(fan.half_angle_rad) * np.maximum(behind + gap_px / pitch_px - columns, 0)
    half_width = np.hypot(flare + _NARROWEST / 2, _NARROWEST * 0.8).astype(np.float32)
    aside = max(round(half_width[0]), _ASIDE)
    on_axis_px = fan.apex_px - gap_px * heading(fan.yaw_rad)
    window = Window.along(on_axis_px, fan.yaw_rad, pitch_px, behind, _AHEAD, aside)
    seen = picture.seen(window, 3)
    along, across = (seen * slope for slope in slopes(blur(picture.cut(window), 1.3)))

    def in_lanes(image: Image, lanes: Image = _LANES) -> Image:
        rows = aside + lanes * half_width
        return cv2.remap(image, np.tile(columns, (len(lanes), 1)), rows, cv2.INTER_LINEAR)

    blocks = [np.s_[aside + top : aside + top + 44, behind + 15 : behind + 75] for top in (-22, -70, 26)]
    blocks += [np.s_[aside + top : aside + top + 44, behind - 50 : behind] for top in (-70, 26)]
    levels = [float(np.std(across[block][seen[block] > 0])) for block in blocks if seen[block].mean() > 0.2]
    levels = levels or [2 * float(np.percentile(np.abs(across[seen > 0]), 25)) if seen.any() else 0.0]
    streaks = in_lanes(across)
    flanks = np.sign(_LANES) + _LANES * np.float32(0.7)
    return _Strip(
        window=window,
        half_width=half_width,
        across=streaks - streaks.mean(axis=0),
        along=in_lanes(along),
        visible=in_lanes(seen).mean(axis=0) > 0.4,
        beside=_rms(in_lanes(across, flanks[np.abs(_LANES[:, 0]) > 0.2])),
        clutter_ahead=levels[0],
        least_clutter=min(levels),
    )


def _evidence(strip: _Strip, contrast: Image) -> Image:
    """For each column, from -1 (background) to 1 (glass).

    Glass either repeats the pattern of the columns behind it, which tells it from tissue, or is plainly
    streaked, which carries the search past the place where focus reverses the contrast.
    """
    fading = np.exp(np.arange(-4 * _MEMORY, 0, dtype=np.float32) / _MEMORY)[None]
    fading[0, -3:] = 0
    anchor = (fading.size - 1, 0)
    pattern = cv2.filter2D(strip.across, -1, fading, anchor=anchor, borderType=cv2.BORDER_CONSTANT)
    repeated = np.mean(strip.across * pattern, axis=0) / (_rms(pattern) + 1e-20)
    recent = cv2.dilate(contrast[None], np.ones((1, 60), np.uint8), anchor=(59, 0))[0]
    faintest = _FAINTEST * recent + 1e-20
    crosswise = np.sqrt(blur(_rms(strip.along)[None] ** 2, 2)[0])
    clutter = np.maximum(math.sqrt(strip.clutter_ahead * strip.least_clutter), 0.8 * crosswise)
    as_pattern = repeated / np.maximum(clutter, faintest)
    as_streaks = contrast / np.maximum(np.maximum(3 * strip.least_clutter, 1.6 * crosswise), faintest)
    return np.asarray(np.clip(np.maximum(as_pattern, as_streaks) - 1, -1, 1) * strip.visible)


def _abruptness(contrast: Image, last: int) -> float:
    """0 if the streaks are as strong after the end as before it, and 1 if they fall by half."""
    before, after = contrast[max(last - 40, 0) : last + 1], contrast[last : last + 40]
    return float(np.interp(before.mean() / (after.mean() + 1e-30), (1.1, 2), (0, 1)))


def _faint_tip(strip: _Strip, contrast: Image, last: int) -> float | None:
    """The end of a thin, pale stretch after the bold one: a tip just out of focus on a clean ground."""
    core, crosswise = (_rms(lanes[np.abs(_LANES[:, 0]) < 0.5]) for lanes in (strip.across, strip.along))
    level = max(2.2 * strip.least_clutter, _FAINTEST * contrast[max(last - 40, 0) : last + 1].max())
    above = core[last : last + 3 * _NEAR] > level
    stretch = int(np.argmin(above))
    if stretch < 6 or above[stretch:].mean() > 0.15:
        return None
    tail = core[last : last + stretch]
    holding = np.flatnonzero(tail[3:] > 0.85 * tail[:-3])
    if tail.sum() < crosswise[last : last + stretch].sum():  # a diffraction ring around the tip
        return None
    return _half_fallen(core, last + 3 + int(holding[-1])) if holding.size else None


def _half_fallen(contrast: Image, last: int) -> float:
    """A blurred edge lies where the contrast has fallen by half."""
    start = max(last - 5, 0)
    peak = start + int(np.argmax(contrast[start : last + 1]))
    falling = np.minimum.accumulate(contrast[peak : last + 9])
    half = max(falling[0] / 2, (falling[0] + 3 * falling[-1]) / 4)
    return peak + float(np.interp(-half, -falling, np.arange(len(falling))))
