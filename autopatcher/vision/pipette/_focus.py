"""The plane in which each point of the pipette is sharp.

Thin glass is a phase object: it is faintest in exact focus, and its contrast reverses there. The usual
measures of sharpness therefore peak to one side. This one looks for the reversal, which runs through the
stack as a line with the pipette's tilt and ends at the tip.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from autopatcher.core import Image, Vector
from autopatcher.vision.pipette._window import Window, blur, cut_stack

# Lengths are in samples of the window, and slopes in planes per sample.
_BEHIND, _ASIDE, _TIP = 240, 56, 15
_SLOPES = np.geomspace(0.002, 1.5, 70)
_LEVEL_SLOPE = 0.02
_LEAST_CLARITY, _FULL_CLARITY = 0.1, 0.25


@dataclass(frozen=True)
class Focus:
    plane: float
    """Of the point that was asked about; beyond the stack if the line leaves it before."""
    planes_per_px: float | None
    """Towards the shank. None if nothing comes into focus: `plane` then only shows the nearer side."""
    certainty: float
    sharpness: Image
    """Of each plane, at that point."""

    def plane_at(self, back_px: float) -> float:
        return self.plane + (self.planes_per_px or 0) * back_px


class _Line(NamedTuple):
    clarity: float
    plane: float
    slope: float

    @property
    def is_clear(self) -> bool:
        """Any slow change makes a faint level line, so such a line must be clearer."""
        return self.clarity >= _LEAST_CLARITY * (2 if abs(self.slope) < _LEVEL_SLOPE else 1)


def find_focus(pixels: Image, end_px: Vector, yaw_rad: float, pitch_px: float, glows: bool) -> Focus:
    detail = _detail(pixels, end_px, yaw_rad, pitch_px, _BEHIND)
    energy = _energy(detail)
    sharpness = energy[:, :_TIP].mean(axis=1)
    line = None if glows else _reversal_line(detail)
    if line is None or not line.is_clear:
        line = _best_line(_peaks(energy))
    if not line.is_clear:
        coarse = _detail(pixels, end_px, yaw_rad, 4 * pitch_px, 2 * _TIP)
        side = np.sign(_trend(detail) + _trend(coarse)) or 1
        return Focus(float((len(pixels) - 1) / 2 + side * len(pixels)), None, 0.0, sharpness)
    # Near either end of the stack, a fringe can pass for a reversal that is really beyond it.
    margin = min(line.plane, len(pixels) - 1 - line.plane)
    certainty = min(line.clarity / _FULL_CLARITY, 1) * float(np.interp(margin, (0.5, 2), (0.4, 1)))
    return Focus(line.plane, line.slope / pitch_px, certainty, sharpness)


def _detail(pixels: Image, end_px: Vector, yaw_rad: float, pitch_px: float, behind: int) -> Image:
    """The band-passed stack as (plane, across, back from the end), as far as the axis is in the picture."""
    window = Window.along(end_px, yaw_rad, pitch_px, behind, _TIP, _ASIDE)
    inside = window.cut(np.ones(pixels.shape[1:], np.uint8), border=cv2.BORDER_CONSTANT)[:, behind::-1]
    detail = np.array([blur(plane, 1.5) - blur(plane, 4) for plane in cut_stack(pixels, window)])
    shares = inside / np.sqrt(np.maximum(inside.mean(axis=0, dtype=np.float32), 0.2))
    kept = max(int(inside[_ASIDE].sum()), _TIP)
    return np.asarray(detail[:, :, behind::-1] * shares)[:, :, :kept]


def _energy(detail: Image) -> Image:
    return np.asarray(cv2.blur(np.einsum("zyx,zyx->zx", detail, detail), (5, 1)))


def _trend(detail: Image) -> float:
    """Above 0 if the tip's detail grows, and changes faster, from the first plane to the last."""
    parts = [detail, np.diff(detail, axis=0)] if len(detail) > 2 else [detail]
    logs = [np.log(_energy(part)[:, : 2 * _TIP].sum(axis=1, dtype=float) + 1e-30) for part in parts]
    return float(sum(np.polyfit(np.arange(len(log)), log, 1)[0] for log in logs))


def _peaks(energy: Image) -> Image:
    """For dye or ink, which does not reverse: how far each plane is sharper than both ends of the stack."""
    gain = energy - 4 * np.maximum(energy[0], energy[-1])
    return np.asarray(np.maximum(gain, 0) / (energy.max(axis=0) + 1e-30))


def _reversal_line(detail: Image) -> _Line:
    """In a fine stack, planes that are too alike to reverse are pooled."""
    line = _best_line(_reversal(detail))
    pairs = len(detail) // 2
    if line.clarity < 0.4 and pairs >= 9:
        pooled = _reversal_line((detail[: 2 * pairs : 2] + detail[1::2]) / 2)
        if pooled.clarity > line.clarity:
            return _Line(pooled.clarity, 2 * pooled.plane + 0.5, 2 * pooled.slope)
    return line._replace(plane=line.plane + 0.5)


def _reversal(detail: Image) -> Image:
    """Between each two planes: 0 where they are alike, and up to 2 where one is the other's negative."""
    energy, change = _energy(detail), _energy(np.diff(detail, axis=0))
    pairs = energy[1:] + energy[:-1]
    strongest, noise = pairs.max(axis=0), np.percentile(change, 10)
    floor = 0.15 * np.maximum(strongest, 0.1 * np.percentile(strongest, 90)) + 4 * noise + 1e-30
    reversal = (change - noise) / (pairs + floor)
    # An uneven step of the focus drive changes the whole pipette at once.
    reversal -= np.percentile(reversal, 30, axis=1, keepdims=True)
    return np.asarray(np.maximum(reversal, 0), np.float32)


def _best_line(ridge: Image) -> _Line:
    """The line along the ridge in (row, back from the end), with most weight near the end."""
    rows, columns = ridge.shape
    back = np.arange(columns, dtype=np.float32)
    weights = (back >= 3) / (1 + back / 20)
    starts = np.arange(-rows - 10, 2 * rows + 10, 0.25, dtype=np.float32)[:, None]
    grid = np.tile(back, (len(starts), 1))
    slopes = np.concatenate([-_SLOPES, _SLOPES]).astype(np.float32)
    sums = np.array(
        [cv2.remap(ridge, grid, starts + slope * back, cv2.INTER_LINEAR) ** 2 @ weights for slope in slopes]
    )
    best, first = np.unravel_index(np.argmax(sums), sums.shape)
    start, slope = _centred(ridge, float(starts[first, 0]), float(slopes[best]), weights)
    within = weights[np.abs(start + slope * back - (rows - 1) / 2) < rows / 2].sum()
    clarity = math.sqrt(sums[best, first] / max(within, 5))
    at_end = ridge[:, : _TIP // 2].mean(axis=1)
    rival = at_end[np.abs(np.arange(rows) - start) > 1.5 + abs(slope) * _TIP / 2].max(initial=0)
    return _Line(clarity * min(clarity / (rival + 1e-9), 1) ** 2, start, slope)


def _centred(ridge: Image, start: float, slope: float, weights: Image) -> tuple[float, float]:
    """Least squares through the ridge's middle, which places the line between planes."""
    rows, back = np.arange(len(ridge))[:, None], np.arange(ridge.shape[1])
    for _ in range(3):
        line = start + slope * back
        near = ridge**2 * np.exp(-(((rows - line) / 1.5) ** 4))
        mass = near.sum(axis=0) + 1e-12
        trust = np.sqrt(mass) * weights * (np.abs(line - (len(ridge) - 1) / 2) < len(ridge) / 2 - 0.25)
        if np.count_nonzero(trust > 1e-4) < 6:
            break
        slope, start = np.polyfit(back, (near * rows).sum(axis=0) / mass, 1, w=np.sqrt(trust))
    return float(start), float(slope)
