"""The default method: a fan of edges from coarse to fine, then the end of the glass, then its focus."""

import math
from dataclasses import dataclass, replace

import numpy as np

from autopatcher.core import Image, Vector, length, point, vector
from autopatcher.vision.pipette._end import End, find_end
from autopatcher.vision.pipette._fan import (
    LEAST_STRENGTH,
    Fan,
    chance_of_pipette,
    sharpen,
    survey,
    survey_near,
)
from autopatcher.vision.pipette._focus import Focus, find_focus
from autopatcher.vision.pipette._result import Line, Miss, TipDetection, TipHint
from autopatcher.vision.pipette._scan import Scan
from autopatcher.vision.pipette._window import Picture, heading

_FAR_OUTSIDE_GRAINS = 250
_LEAST_CERTAINTY = 0.15


@dataclass(frozen=True)
class _Trace:
    """The pipette in one picture."""

    fan: Fan
    end: End
    pitch_px: float
    strength: float


def find_auto(scan: Scan, hint: TipHint | None) -> TipDetection:
    pictures, glows = _projected(scan.pixels)
    if hint is None:
        return _search(scan, pictures, glows, None)
    near = _search(scan, pictures, glows, hint)
    if hint.admits(near):
        return near
    anywhere = _search(scan, pictures, glows, None)
    return anywhere.missed(Miss.AWAY_FROM_HINT) if anywhere.found and not hint.admits(anywhere) else anywhere


def _projected(pixels: Image) -> tuple[list[Picture], bool]:
    """The pictures to search, and whether the pipette is bright on a dark ground, as with a dye."""
    if len(pixels) == 1:
        return [Picture(pixels[0])], False
    darkest, brightest = pixels.min(axis=0), pixels.max(axis=0)
    shadow = Picture(darkest)
    exposed = shadow.exposed[::4, ::4] > 0
    low, low_ground = np.percentile(darkest[::4, ::4][exposed], (0.3, 50))
    high_ground, high = np.percentile(brightest[::4, ::4][exposed], (50, 99.7))
    if low_ground - low > high - high_ground:
        return [shadow], False
    return [shadow, Picture(brightest)], bool(high - high_ground > 8 * (low_ground - low))


def _search(scan: Scan, pictures: list[Picture], glows: bool, hint: TipHint | None) -> TipDetection:
    fans = [survey(picture) if hint is None else survey_near(picture, hint) for picture in pictures]
    fan, picture = max(zip(fans, pictures, strict=True), key=lambda pair: pair[0].strength)
    if fan.strength < 0.85 * LEAST_STRENGTH:
        return TipDetection(Miss.NO_PIPETTE)
    outside_px = length(fan.apex_px - np.clip(fan.apex_px, 0, (picture.width, picture.height)))
    trace = _trace(picture, fan) if outside_px < _FAR_OUTSIDE_GRAINS * picture.grain_px else None
    if (trace is None and outside_px > 0) or (trace is not None and trace.end.is_open):
        return _outside_picture(scan, fan)
    if trace is None or trace.strength < LEAST_STRENGTH or trace.end.certainty < _LEAST_CERTAINTY:
        return TipDetection(Miss.NO_PIPETTE)
    if len(scan.pixels) == 1:
        return _describe(scan, replace(trace, end=trace.end.with_faint_tip()), None)
    return _describe(scan, *_focused(scan.pixels, trace, glows))


def _outside_picture(scan: Scan, fan: Fan) -> TipDetection:
    if fan.strength < 1.3 * LEAST_STRENGTH:
        return TipDetection(Miss.NO_PIPETTE)
    look_at = point((*fan.apex_px, (len(scan.pixels) - 1) / 2))
    return TipDetection(Miss.OUTSIDE_PICTURE, yaw_deg=math.degrees(fan.yaw_rad), look_at=look_at)


def _trace(picture: Picture, coarse: Fan) -> _Trace | None:
    rough = find_end(picture, coarse, coarse.apex_px, 2 * picture.grain_px, 250)
    if rough is not None and rough.is_open:
        return _Trace(coarse, rough, picture.grain_px, coarse.strength)
    guess_px = coarse.apex_px if rough is None else rough.point_px
    trace = None
    # A broken tip, or a high magnification, is followed again with wider lanes.
    for pitch_px in picture.grain_px * np.array([1, 2, 4]):
        fan = sharpen(picture, coarse, guess_px, 2.2 * pitch_px)
        end = find_end(picture, fan, guess_px, pitch_px, 130)
        if end is None:
            continue
        trace = _Trace(fan, end, pitch_px, math.sqrt(coarse.strength * fan.strength))
        if not end.is_cramped:
            break
    return trace


def _focused(pixels: Image, trace: _Trace, glows: bool) -> tuple[_Trace, Focus]:
    """A projection smears the tip outwards, so the end is found again where it is in focus."""
    yaw_rad, rough_px = trace.fan.yaw_rad, trace.end.point_px
    focus = find_focus(pixels, rough_px, yaw_rad, trace.pitch_px, glows)
    if focus.planes_per_px is None or not -1 < focus.plane < len(pixels):
        return trace, focus
    pair = np.clip([math.floor(focus.plane), math.floor(focus.plane) + 1], 0, len(pixels) - 1)
    sharpest = int(pair[np.argmax(focus.sharpness[pair])])
    end = find_end(Picture(pixels[sharpest]), trace.fan, rough_px, trace.pitch_px, 130)
    if end is None:
        return trace, focus
    back_px = float((rough_px - end.point_px) @ heading(yaw_rad))
    return replace(trace, end=end), replace(focus, plane=focus.plane_at(back_px))


def _describe(scan: Scan, trace: _Trace, focus: Focus | None) -> TipDetection:
    plane, slope = (0.0, None) if focus is None else (focus.plane, focus.planes_per_px)
    tip = point((*trace.end.point_px, plane))
    certainty = trace.end.certainty * (1 if focus is None else focus.certainty)
    result = TipDetection(
        None,
        *tip,
        yaw_deg=math.degrees(trace.fan.yaw_rad),
        tilt_deg=scan.tilt_deg(slope),
        confidence=float(chance_of_pipette(trace.strength) * certainty),
        outline=_outline(trace, plane, slope or 0, max(scan.pixels.shape[1:]) / 3),
    )
    miss = scan.beyond(tip)
    return result if miss is None else result.missed(miss)


def _outline(trace: _Trace, plane: float, planes_per_px: float, length_px: float) -> tuple[Line, ...]:
    back, side = -heading(trace.fan.yaw_rad), heading(trace.fan.yaw_rad + math.pi / 2)

    def on_wall(sign: int, back_px: float) -> Vector:
        aside_px = sign * (trace.end.half_width_px + back_px * math.tan(trace.fan.half_angle_rad))
        return vector(
            (*(trace.end.point_px + back_px * back + aside_px * side), plane + planes_per_px * back_px)
        )

    return tuple((point(on_wall(sign, 0)), point(on_wall(sign, length_px))) for sign in (-1, 1))
