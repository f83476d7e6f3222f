"""From a published method's fit to a tip, with its tilt and confidence."""

import math

import numpy as np

from autopatcher.core import InputError, point
from autopatcher.vision.pipette._fan import LEAST_STRENGTH, chance_of_pipette, survey
from autopatcher.vision.pipette._published._fits import FITS
from autopatcher.vision.pipette._published._views import Fit, Views
from autopatcher.vision.pipette._result import Miss, TipDetection, TipHint
from autopatcher.vision.pipette._scan import Scan
from autopatcher.vision.pipette._window import Picture, Window

_STEEPEST_RAD = math.radians(45)


def find_published(scan: Scan, method: str, hint: TipHint | None) -> TipDetection:
    """None of these methods can tell that there is no pipette, so the default method's test comes first.

    It also stands in for the calibration that gives them the rough yaw, unless the hint has one.
    """
    views = Views(scan, method.endswith("fluorescence"))
    if "3d" in method and len(scan.pixels) < 2:
        raise InputError(f"The method {method} needs a focus stack, not a single image.")
    fan = survey(Picture(views.along(0)))
    if fan.strength < LEAST_STRENGTH:
        return TipDetection(Miss.NO_PIPETTE)
    yaw_rad = fan.yaw_rad if hint is None or hint.yaw_deg is None else math.radians(hint.yaw_deg)
    fit = FITS[method](views, yaw_rad)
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
    if miss := scan.beyond(point(fit.tip)):
        return result.missed(miss)
    return result if hint is None or hint.admits(result) else result.missed(Miss.AWAY_FROM_HINT)


def _support(views: Views, fit: Fit) -> float:
    """The share of the first 10 µm behind the tip in which the picture shows glass or dye."""
    top = views.along(0) * (-1 if views.glows else 1)
    back = fit.back
    samples = Picture(top).cut(
        Window.along(fit.tip[:2], math.atan2(back[1], back[0]), 0.25 / views.voxel_um[0], 0, 40, 10)
    )
    ground, darkest = np.percentile(top, (50, 0.5))
    return float(np.mean(samples.min(axis=0) < ground - 0.15 * (ground - darkest)))


def _shows_tilt(views: Views, fit: Fit) -> bool:
    """Glass darkens planes far from its own, so a model that the stack cannot hold lies flat within it."""
    if views.glows:
        return True
    room_planes = len(views.scan.pixels) - 1 - fit.tip[2] if fit.back[2] > 0 else fit.tip[2]
    length_um = math.hypot(*fit.back[:2]) * views.voxel_um[0]
    return bool(room_planes * views.voxel_um[2] >= length_um * math.sin(_STEEPEST_RAD))
