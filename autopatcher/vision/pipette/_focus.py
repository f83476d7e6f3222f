"""The plane in which each point of the pipette is sharp.

Thin glass is a phase object: it is faintest in exact focus, and its contrast reverses there. The usual
measures of sharpness therefore peak to one side. This one looks for the reversal, which runs through the
stack as a line with the pipette's tilt and ends at the tip.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image, Vector
from autopatcher.vision.pipette._window import Window, blur, cut_stack

_BEHIND, _AHEAD, _ASIDE = 240, 12, 56
_CLEAR_REVERSAL = 0.2
_LEAST_REVERSAL = 0.07
_SLOPES = np.geomspace(0.002, 1.5, 70)
"""Planes per sample."""


@dataclass(frozen=True)
class Focus:
    plane: float
    """Of the point that was asked about; beyond the stack if the line leaves it before."""
    planes_per_px: float | None
    """Towards the shank. None if nothing comes into focus: `plane` then only shows the nearer side."""
    clarity: float
    sharpness: Image
    """Of each plane, at that point."""

    def plane_at(self, back_px: float) -> float:
        return self.plane + (self.planes_per_px or 0) * back_px


def find_focus(pixels: Image, end_px: Vector, yaw_rad: float, pitch_px: float, glows: bool) -> Focus:
    window = Window.along(end_px, yaw_rad, pitch_px, _BEHIND, _AHEAD, _ASIDE)
    detail = np.array([blur(plane, 1.5) - blur(plane, 4) for plane in cut_stack(pixels, window)])
    inside = window.cut(np.ones(pixels.shape[1:], np.uint8), border=cv2.BORDER_CONSTANT)
    detail = (detail * inside)[:, :, _BEHIND::-1]
    energy = _energy(detail)
    sharpness = energy[:, :12].mean(axis=1)
    lines = [] if glows else _reversal_lines(detail)
    if not lines or lines[-1][0] < _LEAST_REVERSAL:
        lines = [_best_line(_peaks(energy))]
    clarity, plane, slope = lines[-1]
    if clarity >= _LEAST_REVERSAL:
        return Focus(plane, slope / pitch_px, min(clarity / _CLEAR_REVERSAL, 1), sharpness)
    trend = energy[:, :40].sum(axis=1) @ np.linspace(-1, 1, len(pixels))
    return Focus(1.5 * len(pixels) - 1 if trend > 0 else -0.5 * len(pixels), None, 0, sharpness)


def _energy(detail: Image) -> Image:
    """(plane, samples back from the end)."""
    return cv2.blur(np.einsum("zyx,zyx->zx", detail, detail), (5, 1))


def _peaks(energy: Image) -> Image:
    """For dye or ink, which does not reverse: how far each plane is sharper than both ends of the stack."""
    gain = energy - 1.3 * np.maximum(energy[0], energy[-1])
    return np.asarray(np.maximum(gain, 0) / (energy.max(axis=0) + 1e-30))


def _reversal_lines(detail: Image) -> list[tuple[float, float, float]]:
    """Ever clearer (clarity, plane, slope). Planes that are too alike to reverse are pooled."""
    lines: list[tuple[float, float, float]] = []
    for pooled in (2**power for power in range(8)):
        count = len(detail) // pooled
        if pooled > 1 and count < 6:
            break
        pools = detail[: count * pooled].reshape(count, pooled, *detail.shape[1:]).mean(axis=1)
        clarity, gap, slope = _best_line(_reversal(pools))
        if not lines or clarity > lines[-1][0]:
            lines.append((clarity, (gap + 1) * pooled - 0.5, slope * pooled))
        if clarity >= _CLEAR_REVERSAL / 2:
            break
    return lines


def _reversal(detail: Image) -> Image:
    """Between each two planes: 0 where they are alike, and up to 2 where one is the other's negative."""
    energy, change = _energy(detail), _energy(np.diff(detail, axis=0))
    pairs = energy[1:] + energy[:-1]
    floor = 0.15 * np.maximum(pairs.max(axis=0), 0.1 * np.percentile(pairs.max(axis=0), 90)) + 1e-30
    reversal = (change - (change.min(axis=0) if len(change) > 2 else 0)) / (pairs + floor)
    # An uneven step of the focus drive changes the whole pipette at once.
    return np.asarray(np.maximum(reversal - np.percentile(reversal, 30, axis=1, keepdims=True), 0))


def _best_line(ridge: Image) -> tuple[float, float, float]:
    """The height, first row and slope of the line along the ridge in (row, column), favouring column 0."""
    rows, columns = ridge.shape
    back = np.arange(columns, dtype=np.float32)
    weights = 1 / (1 + back / 40)
    weights[:3] = 0
    starts = np.arange(-rows - 10, 2 * rows + 10, 0.25, dtype=np.float32)[:, None]
    grid = np.tile(back, (len(starts), 1))

    def heights(slope: float) -> Image:
        return cv2.remap(ridge, grid, starts + np.float32(slope) * back, cv2.INTER_LINEAR)

    slopes = np.concatenate([-_SLOPES, _SLOPES])
    sums = np.array([heights(slope) @ weights for slope in slopes])
    best, first = np.unravel_index(np.argmax(sums), sums.shape)
    start, slope = _centred(ridge, float(starts[first, 0]), float(slopes[best]), weights)
    within = weights[np.abs(start + slope * back - (rows - 1) / 2) < rows / 2].sum()
    return float(sums[best, first] / max(within, 8)), start, slope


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
    return float(start), float(slope) if math.isfinite(slope) else 0.0
