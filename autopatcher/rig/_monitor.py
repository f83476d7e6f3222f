"""The test-pulse monitor: raw monitor samples in, a stream of measurements out."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Clock, Vector
from autopatcher.devices import AmplifierState, ClampMode, SampleBlock
from autopatcher.ephys import PulseFit, PulseStatus, Reading, fit_pulse

_KEPT_MEASUREMENTS = 600
_KEPT_BLOCKS = 200
_SETTLE_S = 0.03


@dataclass(frozen=True)
class Measurement:
    number: int
    time_s: float
    fit: PulseFit | None
    """None in current clamp."""
    amplifier: AmplifierState

    @property
    def valid(self) -> bool:
        return self.fit is not None and self.fit.status is PulseStatus.OK and self.fit.total_mohm is not None

    def reading(self) -> Reading:
        """As the detectors take it."""
        if self.fit is None or self.fit.total_mohm is None or not self.valid:
            return Reading(self.time_s, math.nan, voltage_clamp=self.fit is not None)
        return Reading(self.time_s, self.fit.total_mohm, self.fit.peak_mohm, whole_cell=self.fit.whole_cell)


@dataclass(frozen=True)
class Trace:
    """The samples behind the latest measurement."""

    rate_hz: float
    current_pa: Vector
    voltage_mv: Vector


class PulseMonitor:
    def __init__(self, clock: Clock, input_limit_v: float, window_s: float) -> None:
        self.window_s = window_s
        self.latest: Measurement | None = None
        self.latest_valid: Measurement | None = None
        self.trace: Trace | None = None
        self.listeners: list[Callable[[Measurement], None]] = []
        self._clock = clock
        self._input_limit_v = input_limit_v
        self._lock = threading.Lock()
        self._blocks: deque[SampleBlock] = deque(maxlen=_KEPT_BLOCKS)
        self._measurements: deque[Measurement] = deque(maxlen=_KEPT_MEASUREMENTS)
        self._amplifier: AmplifierState | None = None
        self._usable_from_s = math.inf

    def feed(self, block: SampleBlock) -> None:
        with self._lock:
            if block.after_gap:
                self._blocks.clear()
            if block.end_time_s - len(block.current_v) / block.rate_hz >= self._usable_from_s:
                self._blocks.append(block)

    @contextmanager
    def blanked(self, read_state: Callable[[], AmplifierState]) -> Iterator[None]:
        """Drop the samples taken while the amplifier changes: their scale or their shape is unknown."""
        with self._lock:
            self._usable_from_s = math.inf
            self._blocks.clear()
        try:
            yield
        finally:
            state = read_state()
            with self._lock:
                self._amplifier, self._usable_from_s = state, self._clock.now() + _SETTLE_S

    def analyse(self) -> None:
        """Measure the newest window of samples, if a whole new one is there."""
        with self._lock:
            amplifier, blocks = self._amplifier, list(self._blocks)
        if amplifier is None or not blocks or (self.latest and blocks[-1].end_time_s <= self.latest.time_s):
            return
        rate_hz = blocks[-1].rate_hz
        needed = math.ceil(self.window_s * rate_hz / len(blocks[-1].current_v) - 1e-6)
        if len(blocks) < needed:
            return
        pa_per_v = 1000 / amplifier.gain_mv_per_pa
        current_pa = np.concatenate([block.current_v for block in blocks[-needed:]]) * pa_per_v
        voltage_v = np.concatenate([block.voltage_v for block in blocks[-needed:]])
        voltage_mv = voltage_v * (1000 / amplifier.voltage_monitor_gain)
        fit = None
        if amplifier.mode is ClampMode.VOLTAGE:
            fit = fit_pulse(current_pa, voltage_mv, rate_hz, clip_pa=0.995 * self._input_limit_v * pa_per_v)
        measurement = Measurement(
            self.latest.number + 1 if self.latest else 1, blocks[-1].end_time_s, fit, amplifier
        )
        with self._lock:
            self._measurements.append(measurement)
            self.latest, self.trace = measurement, Trace(rate_hz, current_pa, voltage_mv)
            if measurement.valid:
                self.latest_valid = measurement
        for listener in self.listeners:
            listener(measurement)

    def stream(self) -> Callable[[], list[Measurement]]:
        """A function that gives the measurements made since it was last called, starting now."""
        seen = self.latest.number if self.latest else 0

        def take() -> list[Measurement]:
            nonlocal seen
            with self._lock:
                count = min((self.latest.number if self.latest else 0) - seen, len(self._measurements))
                new = [self._measurements[index] for index in range(-count, 0)]
            seen = new[-1].number if new else seen
            return new

        return take

    def stale_reason(self, max_age_s: float) -> str | None:
        """Why there is no recent resistance, or None if there is one."""
        now, latest = self._clock.now(), self.latest
        if self.latest_valid is not None and now - self.latest_valid.time_s <= max_age_s:
            return None
        if latest is None or now - latest.time_s > max_age_s:
            return "no samples arrive from the acquisition board"
        if latest.fit is None:
            return "no resistance is measured in current clamp"
        if latest.fit.status is PulseStatus.CLIPPED:
            return "the amplifier's current signal is clipped: lower the gain or zero the offset"
        return "no test pulse shows on the amplifier's voltage monitor: is its program running?"
