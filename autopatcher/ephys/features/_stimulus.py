"""Which part of a stimulus is the test: a family's stepped level, a ramp, or nothing."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from autopatcher.core import ClampMode, Vector
from autopatcher.ephys.features._results import StimulusKind
from autopatcher.io.recordings import Sweep

_SAME_PA = 1e-3
_MIN_FAMILY_RANGE_PA = 1.5
_MAX_LEVELS = 2000
_MIN_RAMP_MS, _MIN_RAMP_PA, _MIN_RAMP_SAMPLES = 20.0, 2.0, 5


class Level(NamedTuple):
    """Samples start to stop, at `pa` above the holding current."""

    start: int
    stop: int
    pa: float

    @property
    def length(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Shape:
    kind: StimulusKind
    window: Level
    levels: tuple[Level, ...] = ()
    """The whole stimulus, where it is made of steps."""


Levels = tuple[Level, ...]


def find_shapes(sweeps: Sequence[Sweep]) -> list[Shape]:
    """A sweep with a step of 0 pA gets its window from the other sweeps of its protocol."""
    shapes = [_own_shape(sweep) for sweep in sweeps]
    families: dict[tuple[str, float], dict[int, Levels]] = defaultdict(dict)
    for number, (sweep, shape) in enumerate(zip(sweeps, shapes, strict=True)):
        if shape.levels:
            families[sweep.protocol, sweep.rate_hz][number] = shape.levels
    for (_, rate_hz), family in families.items():
        family = _with_shared_edges(family, round(rate_hz / 4e3))
        while steps := _test_steps(family):
            for number, step in steps.items():
                shapes[number] = Shape(StimulusKind.STEP, step, family.pop(number))
    return shapes


def _own_shape(sweep: Sweep) -> Shape:
    whole = Level(0, len(sweep.response), 0.0)
    if sweep.mode is ClampMode.VOLTAGE:
        return Shape(StimulusKind.VOLTAGE_CLAMP, whole)
    if sweep.stimulus is None or not np.isfinite(sweep.stimulus).all():
        return Shape(StimulusKind.OTHER, whole)
    current, per_ms = sweep.stimulus - sweep.holding, sweep.rate_hz / 1e3
    if ramp := _ramp(current, per_ms):
        return Shape(StimulusKind.RAMP, ramp)
    edges = np.flatnonzero(np.abs(np.diff(current)) > _SAME_PA) + 1
    if len(edges) < min(_MAX_LEVELS, len(current) / 10) and np.count_nonzero(np.diff(edges) == 1) < 4:
        bounds = pairwise([0, *edges.tolist(), len(current)])
        levels = tuple(Level(start, stop, round(float(current[start]), 3)) for start, stop in bounds)
    else:
        levels = _measured_levels(current, per_ms)
    return Shape(StimulusKind.GAP_FREE if len(levels) == 1 else StimulusKind.OTHER, whole, levels)


def _ramp(current: Vector, per_ms: float) -> Level | None:
    """A straight rise to the stimulus's highest value, from its lowest or from the holding current."""
    top = int(np.argmax(current))
    before = current[: top + 1]
    for floor in (before.min(), before[0]):
        foot = int(np.flatnonzero(before <= floor)[-1])
        rise = before[foot:]
        if len(rise) < max(_MIN_RAMP_MS * per_ms, _MIN_RAMP_SAMPLES):
            continue
        coarse = rise[:: max(1, len(rise) // 500)]
        line = np.polyval(np.polyfit(places := np.arange(len(coarse)), coarse, 1), places)
        if (span := line[-1] - line[0]) > _MIN_RAMP_PA and np.std(coarse - line) < 0.04 * span:
            return Level(foot, top + 1, float(span))
    return None


def _measured_levels(current: Vector, per_ms: float) -> Levels:
    """The steps in a recorded, noisy stimulus; none if it is not made of steps."""
    width = max(2, round(per_ms))
    if len(current) < 4 * width:
        return ()
    total = np.concatenate([[0], np.cumsum(current)])
    change = np.abs(total[2 * width :] - 2 * total[width:-width] + total[: -2 * width]) / width
    noise = 1.5 * float(np.median(change))
    moving = np.flatnonzero(change > max(8 * noise, 0.5))
    runs = np.split(moving, np.flatnonzero(np.diff(moving) > width) + 1) if len(moving) else []
    edges = [int(run[np.argmax(change[run])]) + width for run in runs]
    bounds = list(pairwise([0, *edges, len(current)]))
    medians = np.array([np.median(current[start:stop]) for start, stop in bounds])
    residual = current - np.repeat(medians, [stop - start for start, stop in bounds])
    if len(edges) > _MAX_LEVELS or np.percentile(np.abs(residual), 90) > max(10.0, 0.05 * np.ptp(medians)):
        return ()
    medians[np.abs(medians) < max(noise, 0.5)] = 0
    return tuple(Level(*bound, round(float(pa), 1)) for bound, pa in zip(bounds, medians, strict=True))


def _with_shared_edges(family: dict[int, Levels], slack: int) -> dict[int, Levels]:
    """Edges of a recorded stimulus wander by a few samples from sweep to sweep."""
    counts = Counter(level.start for levels in family.values() for level in levels)

    def snap(edge: int) -> int:
        return max(range(edge - slack, edge + slack + 1), key=counts.__getitem__)

    def snapped(levels: Levels) -> Levels:
        bounds = pairwise([0, *(snap(level.start) for level in levels[1:]), levels[-1].stop])
        moved = (Level(*bound, level.pa) for bound, level in zip(bounds, levels, strict=True))
        return tuple(level for level in moved if level.length > 0)

    return {number: snapped(levels) for number, levels in family.items()}


def _from(levels: Levels, onset: int) -> Level:
    """What is left, from `onset`, of the level that holds there."""
    return levels[bisect_right(levels, onset, key=lambda level: level.start) - 1]._replace(start=onset)


def _test_steps(family: dict[int, Levels]) -> dict[int, Level]:
    """The test step of those sweeps that share the family's commonest timing."""
    stepped = [levels for levels in family.values() if len(levels) > 1]
    if not stepped:
        return {}
    counts = Counter(level.start for levels in stepped for level in levels[1:])
    common = {edge for edge, count in counts.items() if 2 * count >= max(counts.values())}
    members = {}
    if (onset := _onset(list(family.values()), sorted(common))) is not None:
        edges = {number: {level.start for level in levels[1:]} for number, levels in family.items()}
        # A step that equals the level before it has no edge, but the rest of its sweep is familiar.
        familiar = set().union(*(own for own in edges.values() if onset in own))
        for number, levels in family.items():
            if onset < levels[-1].stop and edges[number] <= familiar:
                members[number] = _from(levels, onset)
    stops = Counter(step.stop for step in members.values() if step.pa)
    if not stops:
        return {}
    ((usual, count),) = stops.most_common(1)
    fixed_length = 2 * count > stops.total()
    return {
        number: step._replace(stop=min(step.stop, usual))
        if not step.pa or (fixed_length and step.stop == family[number][-1].stop)
        else step
        for number, step in members.items()
    }


def _onset(family: list[Levels], edges: list[int]) -> int | None:
    """The first long level that changes from sweep to sweep; failing that, the longest pulse."""
    varying: dict[int, float] = {}
    steady: dict[int, float] = {}
    for edge in edges:
        levels = [_from(levels, edge) for levels in family if edge < levels[-1].stop]
        starting = [level for levels in family for level in levels if level.start == edge and level.pa]
        if starting:
            changes = np.ptp([level.pa for level in levels]) >= _MIN_FAMILY_RANGE_PA
            (varying if changes else steady)[edge] = median(level.length for level in starting)
    if varying:
        return next(edge for edge, length in varying.items() if 2 * length >= max(varying.values()))
    return max(steady, key=steady.__getitem__, default=None)
