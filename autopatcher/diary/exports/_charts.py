"""Charts as geometry. The report's template turns them into SVG, and escapes their text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from autopatcher.core import Vector

WIDTH, HEIGHT = 360, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, WIDTH - 10, 10, HEIGHT - 34
_BINS = 300
# Seen from above and to one side: where a unit along x, y and z lands on the page.
_OBLIQUE = np.array([[0.87, 0.26], [-0.5, 0.43], [0.0, -0.87]])


@dataclass
class Chart:
    """Each shape ends with its CSS class."""

    title: str
    paths: list[tuple[str, str]] = field(default_factory=list)
    dots: list[tuple[float, float, str]] = field(default_factory=list)
    texts: list[tuple[float, float, str, str]] = field(default_factory=list)

    def stroke(self, x_px: Any, y_px: Any, style: str) -> None:
        """A gap is left wherever a value is not finite."""
        points = np.column_stack([x_px, y_px])
        known = np.isfinite(points).all(axis=1)
        starts = ~np.r_[False, known[:-1]]
        steps = zip(points[known].round(1).tolist(), starts[known].tolist(), strict=True)
        self.paths.append(("".join(f"{'M' if start else ' '}{x:g},{y:g}" for (x, y), start in steps), style))


def _limits(values: Sequence[Any]) -> tuple[float, float]:
    known = [part[np.isfinite(part)] for part in map(np.asarray, values)]
    low = min((float(part.min()) for part in known if part.size), default=0.0)
    high = max((float(part.max()) for part in known if part.size), default=1.0)
    margin = 0.06 * (high - low) or 0.1 * abs(high) or 1.0
    return low - margin, high + margin


def _ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 6
    power = 10 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def envelope(values: Vector) -> Any:
    """Indices of the lowest and highest value in each of 300 stretches, so that no spike is lost."""
    if len(values) <= 2 * _BINS:
        return np.arange(len(values))
    width = -(-len(values) // _BINS)
    rows = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    lowest = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    highest = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    starts = np.arange(len(rows)) * width
    return np.unique(np.r_[starts + lowest, starts + highest])


class Plot(Chart):
    """Axes that hold all of `xs` and `ys`. With `decades`, y is a decimal logarithm."""

    def __init__(
        self,
        title: str,
        x_title: str,
        xs: Sequence[Any],
        ys: Sequence[Any],
        *,
        decades: bool = False,
        downwards: bool = False,
        to_scale: bool = False,
    ) -> None:
        super().__init__(title)
        limits = np.array([_limits(xs), _limits(ys)])
        if to_scale:
            room_px = np.array([[_RIGHT - _LEFT], [_BOTTOM - _TOP]])
            half = (np.diff(limits) / room_px).max() * room_px / 2
            limits = limits.mean(axis=1, keepdims=True) + half * [-1, 1]
        self._x_limits, self._y_limits = limits
        self._y_ends = (_TOP, _BOTTOM) if downwards else (_BOTTOM, _TOP)
        for value in _ticks(*self._x_limits):
            self.texts.append((self._x(value), _BOTTOM + 13, f"{value:zg}", "middle"))
        low, high = self._y_limits
        for value in range(math.ceil(low), math.floor(high) + 1) if decades else _ticks(low, high):
            self.stroke([_LEFT, _RIGHT], [self._y(value)] * 2, "grid")
            self.texts.append(
                (_LEFT - 4, self._y(value) + 3, f"{10.0**value if decades else value:zg}", "end")
            )
        self.stroke([_LEFT, _LEFT, _RIGHT], [_TOP, _BOTTOM, _BOTTOM], "axis")
        self.texts.append(((_LEFT + _RIGHT) / 2, HEIGHT - 5, x_title, "middle"))

    def _x(self, values: Any) -> Any:
        return np.interp(values, self._x_limits, (_LEFT, _RIGHT))

    def _y(self, values: Any) -> Any:
        return np.interp(values, self._y_limits, self._y_ends)

    def line(self, x: Any, y: Any, style: str = "trace") -> None:
        kept = envelope(np.asarray(y, dtype=float))
        self.stroke(self._x(np.asarray(x)[kept]), self._y(np.asarray(y)[kept]), style)

    def dot(self, x: float, y: float, style: str, text: str = "") -> None:
        self.dots.append((self._x(x), self._y(y), style))
        if text:
            self.texts.append((self._x(x) + 5, self._y(y) - 3, text, "start"))

    def mark(self, x: float, text: str, line: int) -> None:
        self.stroke([self._x(x)] * 2, [_TOP, _BOTTOM], "mark")
        on_left = self._x(x) > _RIGHT - 55
        place = (self._x(x) + (-2 if on_left else 2), _TOP + 8 + 11 * (line % 8))
        self.texts.append((*place, text, "end" if on_left else "start"))


def path_chart(tips_um: Any, target_um: Sequence[float] | None) -> Chart:
    """The (n, 3) path to scale, in a box whose floor shows its shadow."""
    chart = Chart("The tip's path in 3D (green: the cell)")
    points = np.vstack([tips_um, *([target_um] if target_um else [])])
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.maximum(0.2 * (high - low).max() - (high - low), 2.0) / 2
    low, high = low - margin, high + margin
    corners = np.where(np.indices((2, 2, 2)).reshape(3, 8).T, high, low)
    flat = corners @ _OBLIQUE
    scale = (np.array([WIDTH - 110, HEIGHT - 36]) / np.ptp(flat, axis=0)).min()

    def on_page(places_um: Any) -> tuple[Any, Any]:
        x_px, y_px = ((np.asarray(places_um) @ _OBLIQUE - flat.mean(axis=0)) * scale).T
        return x_px + WIDTH / 2, y_px + HEIGHT / 2

    chart.stroke(*on_page(corners[[0, 2, 6, 4, 0, 1, 3, 2, 0, 4, 5, 1]]), "axis")
    edges = (("x", [2, 6], (-8, 14), "end"), ("y", [4, 6], (8, 12), "start"), ("z", [2, 3], (-4, 0), "end"))
    for size_um, (axis, ends, nudge, anchor) in zip(high - low, edges, strict=True):
        x_px, y_px = on_page(corners[ends].mean(axis=0))
        chart.texts.append((x_px + nudge[0], y_px + nudge[1], f"{axis} {size_um:.0f} µm", anchor))
    shown = tips_um[np.unique(np.concatenate([envelope(axis) for axis in tips_um.T]))]
    chart.stroke(*on_page(np.c_[shown[:, :2], np.full(len(shown), low[2])]), "shadow")
    chart.stroke(*on_page(shown), "trace")
    chart.dots.append((*on_page(shown[0]), "plain"))
    if target_um:
        chart.dots.append((*on_page(target_um), "good"))
    return chart
