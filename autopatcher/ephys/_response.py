"""Least-squares models of the current under a pulse train.

Samples are averaged in bins that are narrow after an edge and wider later. That keeps a search over
time constants cheap, and the weights make it equal to a fit of the samples themselves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from autopatcher.core import Vector
from autopatcher.ephys._edges import Indices, Train

BLANK_MS = 0.5
"""After an edge, the amplifier's filter and the pipette's capacitance shape the current for this long."""

_LEAD_MS = 0.2  # The current may lead the voltage monitor.
_WIDEST_BIN_MS = 1.5
_TAUS_MS = np.geomspace(0.08, 50.0, 15)
_FINE_STEPS = (_TAUS_MS[1] / _TAUS_MS[0]) ** np.linspace(-0.75, 0.75, 7)
_MIN_HUM_CYCLES = 2.0
_HUM_SIGNIFICANCE = 12.0


@lru_cache(maxsize=64)
def _bin_offsets(per_ms: float, longest: int) -> Indices:
    offsets = [0, math.ceil(BLANK_MS * per_ms)]
    while offsets[-1] < longest:
        offsets.append(offsets[-1] + max(1, round(min(offsets[-1] / 5, _WIDEST_BIN_MS * per_ms))))
    return np.array(offsets)


class Bins:
    """The binned current, and the terms that every model of it shares."""

    def __init__(
        self, current_pa: Vector, train: Train, per_ms: float, mains_hz: Sequence[float], *, from_rest: bool
    ) -> None:
        self.train, self.per_ms, self.from_rest = train, per_ms, from_rest
        self._samples_pa = current_pa
        self.lead = math.ceil(_LEAD_MS * per_ms)
        bounds = train.bounds
        lengths = bounds[1:] - bounds[:-1]
        offsets = _bin_offsets(per_ms, 1 << int(lengths.max()).bit_length())
        # Each stretch ends with a bin of the samples that may already belong to the next edge.
        ages = np.minimum(offsets, np.maximum(lengths - self.lead, 0)[:, None])
        fresh = np.ones(ages.shape, bool)
        fresh[:, 1:] = ages[:, 1:] > ages[:, :-1]
        self.stretch = np.nonzero(fresh)[0]
        age = ages[fresh]
        self.start = bounds[self.stretch] + age
        count = np.append(self.start[1:], bounds[-1]) - self.start
        self.count = count.astype(float)
        self.age_ms = age / per_ms
        self.blank_ms = float(offsets[1]) / per_ms
        self.leading = age >= lengths[self.stretch] - self.lead
        self.clean = (age > 0) & ~self.leading
        self.current_pa = np.add.reduceat(current_pa, self.start) / self.count
        self.sign = np.where(train.high, 1.0, -1.0)[self.stretch]
        middle = self.start + (self.count - 1) / 2
        # Columns: offset, step, drift, then a cosine and sine for each mains frequency.
        columns = [np.ones(len(age)), self.sign / 2, (middle / bounds[-1] - 0.5) * (not from_rest)]
        self.mains_hz = [hz for hz in mains_hz if bounds[-1] / per_ms * hz >= 1e3 * _MIN_HUM_CYCLES]
        for hz in self.mains_hz:
            turn = 2e-3 * math.pi * hz / per_ms
            gain = np.sin(turn / 2 * self.count) / (turn / 2 * self.count)
            columns += [gain * np.cos(turn * middle), gain * np.sin(turn * middle)]
        self.terms = np.array(columns)

    def fast_noise_pa(self) -> float:
        """Noise per sample, from differences over half a millisecond."""
        lag = math.ceil(BLANK_MS * self.per_ms)
        return 1.05 * float(np.median(np.abs(self._samples_pa[lag::3] - self._samples_pa[:-lag:3])))

    def decays(self, taus_ms: Vector) -> tuple[Vector, Vector]:
        """Per time constant: all edges' transients added up, and what is left from before the window."""
        rate = 1 / (taus_ms[:, None] * self.per_ms)
        bounds = self.train.bounds
        # Taking an edge to lie half a sample before its first sample makes sums equal integrals.
        shape = np.exp(-rate * (self.age_ms * self.per_ms)) * -np.expm1(-rate * self.count)
        shape /= rate * self.count
        since = bounds[:-1, None] - bounds[None, 1:-1]
        signs = np.where(self.train.high[1:], 1.0, -1.0) * (since >= 0)
        carried = (np.exp(-rate[:, :, None] * np.maximum(since, 0)) * signs).sum(axis=2)
        earlier = np.exp(-rate * bounds[:-1]) * (not self.from_rest)
        return shape * carried[:, self.stretch], shape * earlier[:, self.stretch]


@dataclass(frozen=True)
class Response:
    """A fitted current. `step_pa` and `transient_pa` are for an upward edge."""

    middle_pa: float
    step_pa: float
    hum_pa: float | None
    residual_pa: Vector
    """Per bin."""
    noise_pa: float
    """Per sample."""
    transient_pa: float = 0.0
    tau_ms: float = 0.0


def _solve(gram: Vector, moments: Vector) -> Vector:
    # The small ridge lets unused terms be rows of zeros.
    return np.asarray(np.linalg.solve(gram + 1e-9 * np.eye(len(gram)), moments), dtype=float)


def _regress(bins: Bins, weights: Vector, extra: Vector | None = None, tau_ms: float = 0.0) -> Response:
    """Fit the shared terms and `extra`, with the one mains frequency that explains most, if any does."""
    terms = bins.terms if extra is None else np.concatenate((bins.terms, extra))
    weighted = terms * weights
    gram, moments = weighted @ terms.T, weighted @ bins.current_pa
    spare = max(1, int(np.count_nonzero(weights)) - len(terms))

    def fit(hum: list[int]) -> tuple[float, Vector, Vector]:
        used = np.zeros(len(terms))
        used[[0, 1, 2, *hum, *range(len(bins.terms), len(terms))]] = 1
        values = _solve(gram * used * used[:, None], moments * used)
        residual = bins.current_pa - values @ terms
        return float(weights @ residual**2), values, residual

    best = fit([])
    hum_pa = None
    if bins.mains_hz:
        humming = min((fit([k, k + 1]) for k in range(3, len(bins.terms), 2)), key=lambda found: found[0])
        if best[0] - humming[0] > _HUM_SIGNIFICANCE * humming[0] / spare:
            best = humming
        hum_pa = math.hypot(*best[1][3 : len(bins.terms)].tolist())
    error, values, residual = best
    transient_pa = 0.0 if extra is None else float(values[-2])
    noise_pa = math.sqrt(error / spare)
    return Response(float(values[0]), float(values[1]), hum_pa, residual, noise_pa, transient_pa, tau_ms)


def fit_resistor(bins: Bins, settle_ms: float) -> Response:
    """The current as two levels, from the samples at least `settle_ms` after an edge."""
    return _regress(bins, bins.count * (bins.clean & (bins.age_ms >= settle_ms)))


def fit_transient(bins: Bins) -> Response:
    """The current as two levels and one exponential per edge, which need not have died away."""
    weights = bins.count * bins.clean
    weighted = bins.terms * weights
    project = _solve(weighted @ bins.terms.T, weighted)

    def unexplained(rows: Vector) -> Vector:
        return np.asarray(rows - (rows @ project.T) @ bins.terms)

    target = unexplained(bins.current_pa) * weights

    def explained(taus_ms: Vector) -> Vector:
        edges, earlier = map(unexplained, bins.decays(taus_ms))
        size = earlier**2 @ weights + 1e-12
        edges -= earlier * ((edges * earlier) @ weights / size)[:, None]
        gain = (edges @ target) ** 2 / (edges**2 @ weights + 1e-12)
        return np.asarray((earlier @ target) ** 2 / size + gain)

    taus_ms = _TAUS_MS[np.argmax(explained(_TAUS_MS))] * _FINE_STEPS
    scores = explained(taus_ms)
    best = min(max(int(np.argmax(scores)), 1), len(scores) - 2)
    before, top, after = scores[best - 1 : best + 2].tolist()
    bend = 2 * top - before - after
    shift = min(max((after - before) / (2 * bend), -1.0), 1.0) if bend > 0 else 0.0
    tau_ms = float(taus_ms[best] * (taus_ms[1] / taus_ms[0]) ** shift)
    return _regress(bins, weights, np.concatenate(bins.decays(np.array([tau_ms]))), tau_ms)
