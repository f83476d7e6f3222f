"""Finding square pulses in a noisy voltage channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from autopatcher.core import Vector

Indices = NDArray[np.intp]

_STEP_RANGE_MV = (0.5, 150.0)
_SMOOTH_MS = 0.4
_SHORTEST_MS = 1.5
_EDGE_MS = 0.4


@dataclass(frozen=True)
class Train:
    """A voltage that alternates between two levels."""

    bounds: Indices
    """The first sample of each level stretch, then the sample count."""
    high: NDArray[np.bool_]
    """Whether each stretch is at the upper level."""
    low_mv: float
    high_mv: float

    @property
    def edges(self) -> Indices:
        return self.bounds[1:-1]

    def rests_high(self) -> bool:
        """Whether the upper level is the holding potential: a pause is longer than a pulse."""
        whole = np.diff(self.edges)
        if len(whole) < 2:
            return bool(self.high[0])
        if abs(whole[0] - whole[1]) > 2 + 0.05 * whole[0]:
            return bool(self.high[1 if whole[0] > whole[1] else 2])
        return abs(self.high_mv) < abs(self.low_mv)


def find_train(voltage_mv: Vector, per_ms: float, *, min_edges: int) -> Train | None:
    """The pulses in a trace of `per_ms` samples per millisecond; None unless it has just two levels."""
    count, half = len(voltage_mv), max(1, round(_SMOOTH_MS * per_ms / 2))
    if count < max(16, 2 * _SHORTEST_MS * per_ms):
        return None
    running = np.cumsum(voltage_mv)
    smooth = running[2 * half + 1 :] - running[: -2 * half - 1]
    above = smooth > (smooth.min() + smooth.max()) / 2
    if not 0 < (highs := np.count_nonzero(above)) < len(above):
        return None
    # The extremes are noisy, so split again between the two means.
    upper = smooth[above].sum()
    above = smooth > (upper / highs + (smooth.sum() - upper) / (len(above) - highs)) / 2
    edges = np.flatnonzero(above[1:] != above[:-1]) + half + 2
    if len(edges) < min_edges or (edges[1:] - edges[:-1] < _SHORTEST_MS * per_ms).any():
        return None
    bounds = np.concatenate(([0], edges, [count]))
    high = (np.arange(len(edges) + 1) % 2 == 0) == above[0]
    levels = _two_levels(voltage_mv, running, bounds, high, max(1, round(_EDGE_MS * per_ms)))
    return Train(bounds, high, *levels) if levels else None


def _two_levels(
    voltage_mv: Vector, running: Vector, bounds: Indices, high: NDArray[np.bool_], margin: int
) -> tuple[float, float] | None:
    starts, stops = bounds[:-1] + margin, bounds[1:] - margin
    usable = stops > starts
    starts, stops, high = starts[usable], stops[usable], high[usable]
    if high.all() or not high.any():
        return None
    counts = stops - starts
    sums = running[stops - 1] - running[starts - 1]
    low_mv, high_mv = (np.bincount(high, sums) / np.bincount(high, counts)).tolist()
    step_mv = high_mv - low_mv
    if not _STEP_RANGE_MV[0] <= step_mv <= _STEP_RANGE_MV[1]:
        return None
    # A change of holding potential shows as a third level, within a stretch or between them.
    off = np.concatenate(
        [
            voltage_mv[start:stop] - (high_mv if up else low_mv)
            for start, stop, up in zip(starts.tolist(), stops.tolist(), high.tolist(), strict=True)
        ]
    )
    noise_mv = float(np.abs(off[2:] - off[:-2]).sum()) / len(off)
    strays = np.abs(sums / counts - np.where(high, high_mv, low_mv))
    if (strays > 0.04 * step_mv + 6 * noise_mv / np.sqrt(counts)).any():
        return None
    if max(off.max(), -off.min()) > 0.15 * step_mv + 6 * noise_mv or noise_mv > step_mv / 3:
        return None
    return low_mv, high_mv
