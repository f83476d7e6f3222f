"""The amplifier as the rest of the rig uses it: limits checked, state read back, monitor kept in step."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from pydantic import model_validator

from autopatcher.core import CancelToken, Clock, Settings, Vector, ranged
from autopatcher.devices import Amplifier, AmplifierState, ClampMode, Stimulus
from autopatcher.ephys import PulseStatus
from autopatcher.rig._chamber import require_within
from autopatcher.rig._monitor import PulseMonitor

_SETTLE_BEFORE_SWEEP_S = 0.2


class ClampSettings(Settings):
    """The test pulse, and limits on the amplifier."""

    pulse_mv: float = ranged(-10.0, -20, 20, "Size of the test pulse")
    pulse_ms: float = ranged(20.0, 2, 100, "Length of the test pulse")
    bath_gain_mv_per_pa: float = ranged(
        1.0, 0.005, 100, "Gain with an open tip; lowered by itself on clipping"
    )
    cell_gain_mv_per_pa: float = ranged(5.0, 0.005, 100, "Gain from the gigaseal on")
    max_holding_mv: float = ranged(120.0, 20, 200, "Largest holding potential of either sign")
    max_holding_pa: float = ranged(2000.0, 10, 10_000, "Largest holding current of either sign")
    hum_warning_pa: float = ranged(25.0, 1, 10_000, "Warn of mains hum above this amplitude")

    @model_validator(mode="after")
    def _pulse_is_visible(self) -> Self:
        if abs(self.pulse_mv) < 2.5:
            raise ValueError(
                f"pulse_mv is {self.pulse_mv:g} but must be from 2.5 to 20 in size, of either sign"
            )
        return self

    @property
    def window_s(self) -> float:
        """Long enough to hold a whole pulse and the pause before it, wherever the window is cut."""
        return max(0.12, 6 * self.pulse_ms / 1000)

    def check_sweep(self, stimulus: Stimulus, holding: float) -> None:
        """A sweep has the same limits as the holding level. Raises `SafetyError`."""
        clamps_voltage = stimulus.mode is ClampMode.VOLTAGE
        limit, unit = (self.max_holding_mv, "mV") if clamps_voltage else (self.max_holding_pa, "pA")
        for level in (0.0, *(segment.level for segment in stimulus.segments)):
            require_within("A level of the sweep", holding + level, (-limit, limit), unit)


class Clamp:
    def __init__(
        self, amplifier: Amplifier, monitor: PulseMonitor, clock: Clock, settings: ClampSettings
    ) -> None:
        self.settings = settings
        self.state: AmplifierState | None = None
        """As last read back."""
        self.amplifier = amplifier
        self._monitor = monitor
        self._clock = clock
        self._lock = threading.RLock()
        self._last_ranged = 0

    def refresh(self) -> None:
        """Read the amplifier's state and change nothing: a cell may be attached."""
        with self._changing():
            pass

    def prepare_for_bath(self) -> None:
        """Voltage clamp at 0 mV with the test pulse on, at the gain for an open tip."""
        with self._changing() as amplifier:
            amplifier.set_holding_mv(0.0)
            amplifier.set_holding_pa(0.0)
            amplifier.set_mode(ClampMode.VOLTAGE)
            amplifier.clear_slow()
            amplifier.set_gain(self._gain_up_to(self.settings.bath_gain_mv_per_pa))
            amplifier.start_test_pulse(self.settings.pulse_mv, self.settings.pulse_ms)

    def prepare_for_cell(self, holding_mv: float) -> None:
        """Voltage clamp at a cell's holding potential, with the test pulse on."""
        self._check_holding(holding_mv)
        with self._changing() as amplifier:
            amplifier.set_holding_mv(holding_mv)
            amplifier.set_mode(ClampMode.VOLTAGE)
            amplifier.clear_slow()
            amplifier.set_gain(self._gain_up_to(self.settings.cell_gain_mv_per_pa))
            amplifier.start_test_pulse(self.settings.pulse_mv, self.settings.pulse_ms)

    def set_mode(self, mode: ClampMode) -> None:
        with self._changing() as amplifier:
            amplifier.set_mode(mode)

    def set_holding_mv(self, holding_mv: float) -> None:
        self._check_holding(holding_mv)
        with self._changing() as amplifier:
            amplifier.set_holding_mv(holding_mv)

    def set_holding_pa(self, holding_pa: float) -> None:
        limit = self.settings.max_holding_pa
        require_within("The holding current", holding_pa, (-limit, limit), "pA")
        with self._changing() as amplifier:
            amplifier.set_holding_pa(holding_pa)

    def set_gain(self, gain_mv_per_pa: float) -> None:
        gains = self.amplifier.gains_mv_per_pa
        require_within("The gain", gain_mv_per_pa, (gains[0], gains[-1]), "mV/pA")
        with self._changing() as amplifier:
            amplifier.set_gain(self._gain_up_to(gain_mv_per_pa))

    def set_test_pulse(self, on: bool) -> None:
        with self._changing() as amplifier:
            if on:
                amplifier.start_test_pulse(self.settings.pulse_mv, self.settings.pulse_ms)
            else:
                amplifier.stop_test_pulse()

    def zero_offset(self) -> None:
        with self._changing() as amplifier:
            amplifier.zero_offset()

    def compensate_fast(self) -> None:
        with self._changing() as amplifier:
            amplifier.compensate_fast()

    def zap(self, amplitude_mv: float, duration_ms: float) -> None:
        require_within("The zap", amplitude_mv, (-1000, 1000), "mV")
        require_within("The zap's length", duration_ms, (0.02, 10), "ms")
        with self._changing() as amplifier:
            amplifier.zap(amplitude_mv, duration_ms)

    def play(self, stimulus: Stimulus, holding: float, cancel: CancelToken) -> Vector:
        """One sweep around `holding`, which is in the stimulus's unit; gives the response in mV or pA.

        Every way out leaves voltage clamp at the earlier holding potential, with the test pulse on.
        """
        self.settings.check_sweep(stimulus, holding)
        cancel.check()
        with self._lock:
            holding_mv = (self.state or self._read_state()).holding_mv
            try:
                self._prepare_sweep(stimulus.mode, holding)
                self._clock.sleep(_SETTLE_BEFORE_SWEEP_S, cancel)
                return self.amplifier.play(stimulus, cancel)
            finally:
                with self._changing() as amplifier:
                    try:
                        amplifier.set_mode(ClampMode.VOLTAGE)
                        amplifier.set_holding_mv(holding_mv)
                    finally:  # An amplifier that sticks in current clamp must at least inject nothing.
                        amplifier.set_holding_pa(0.0)
                    amplifier.start_test_pulse(self.settings.pulse_mv, self.settings.pulse_ms)

    def lower_gain_if_clipped(self) -> None:
        """Skips its turn while a sweep or a command has the amplifier, since a loop must not wait."""
        if not self._lock.acquire(blocking=False):
            return
        try:
            latest = self._monitor.latest
            if latest is None or latest.number == self._last_ranged or latest.amplifier != self.state:
                return
            self._last_ranged = latest.number
            lower = [
                gain
                for gain in self.amplifier.gains_mv_per_pa
                if gain < 0.99 * latest.amplifier.gain_mv_per_pa
            ]
            if latest.fit is not None and latest.fit.status is PulseStatus.CLIPPED and lower:
                self.set_gain(lower[-1])
        finally:
            self._lock.release()

    def _prepare_sweep(self, mode: ClampMode, holding: float) -> None:
        with self._changing() as amplifier:
            amplifier.stop_test_pulse()
            # A change of mode may make an amplifier choose its own holding level, so ours comes after.
            amplifier.set_mode(mode)
            (amplifier.set_holding_mv if mode is ClampMode.VOLTAGE else amplifier.set_holding_pa)(holding)

    def _check_holding(self, holding_mv: float) -> None:
        limit = self.settings.max_holding_mv
        require_within("The holding potential", holding_mv, (-limit, limit), "mV")

    def _gain_up_to(self, gain_mv_per_pa: float) -> float:
        gains = self.amplifier.gains_mv_per_pa
        return max((gain for gain in gains if gain <= gain_mv_per_pa * 1.001), default=gains[0])

    def _read_state(self) -> AmplifierState:
        self.state = self.amplifier.state()
        return self.state

    @contextmanager
    def _changing(self) -> Iterator[Amplifier]:
        with self._lock, self._monitor.blanked(self._read_state):
            yield self.amplifier
