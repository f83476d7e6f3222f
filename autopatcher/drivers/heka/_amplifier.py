"""One headstage of an EPC-10."""

import math
from collections.abc import Sequence

from autopatcher.core import CancelToken, Vector
from autopatcher.devices import AmplifierState, ClampMode, DeviceError, Stimulus
from autopatcher.drivers._connection import failing_as
from autopatcher.drivers.heka._patchmaster import PatchMaster
from autopatcher.drivers.heka._replies import BatchReply, number_in
from autopatcher.drivers.heka._settings import HekaSettings
from autopatcher.drivers.heka._sweeps import play_sweep

# Entries 6 and 13 of PatchMaster's list are separators.
_GAIN_ENTRIES = {
    gain: first + step
    for first, gains in (
        (0, (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)),
        (7, (0.5, 1.0, 2.0, 5.0, 10.0, 20.0)),
        (14, (50.0, 100.0, 200.0, 500.0, 1000.0, 2000.0)),
    )
    for step, gain in enumerate(gains)
}
_MODE_ENTRIES = {ClampMode.VOLTAGE: 3, ClampMode.CURRENT: 4}
_MODES = {"VC": ClampMode.VOLTAGE, "CC": ClampMode.CURRENT}
_MONITOR_GAINS = {"VmonX10": 10.0, "VmonX100": 100.0}
_V_PER_A_IN_MV_PER_PA = 1e9


class HekaAmplifier:
    """An `Amplifier`. Any further commands go through its `patchmaster`."""

    gains_mv_per_pa = tuple(_GAIN_ENTRIES)

    def __init__(self, patchmaster: PatchMaster, settings: HekaSettings) -> None:
        self.name = f"HEKA amplifier {settings.headstage}"
        self.patchmaster = patchmaster
        self._settings = settings
        self._pulse: tuple[float, float] | None = None
        self._select = f"Set E Ampl{settings.headstage} TRUE"
        self._read_back = [
            *(f"GetEpcParams-{settings.headstage} {item}" for item in ("Mode", "RealGain", "VmonGain")),
            "Get E VHold",
            "Get E IHold",
        ]
        patchmaster.after_reconnect.append(self._resume_test_pulse)

    def send(self, *commands: str, limit_s: float | None = None) -> tuple[str, ...]:
        """As `PatchMaster.send`, with this headstage chosen first."""
        with failing_as(self.name):
            return self.patchmaster.send(self._select, *commands, limit_s=limit_s)

    def state(self) -> AmplifierState:
        with failing_as(self.name):
            return self._state_in(self.patchmaster.ask([self._select, *self._read_back]))

    def set_mode(self, mode: ClampMode) -> None:
        if self._set([f"Mode {_MODE_ENTRIES[mode]}"]).mode is not mode:
            raise DeviceError(self.name, f"it did not change to {mode.name.lower()} clamp")

    def set_holding_mv(self, holding_mv: float) -> None:
        held_mv = self._set([f"VHold {self._text(holding_mv)}"]).holding_mv
        if abs(held_mv - holding_mv) > 1:
            raise DeviceError(self.name, f"it holds {held_mv:g} mV instead of {holding_mv:g}")

    def set_holding_pa(self, holding_pa: float) -> None:
        held_pa = self._set([f"IHold {self._text(holding_pa)}"]).holding_pa
        if not math.isclose(held_pa, holding_pa, rel_tol=0.01, abs_tol=1):
            raise DeviceError(self.name, f"it holds {held_pa:g} pA instead of {holding_pa:g}")

    def set_gain(self, gain_mv_per_pa: float) -> None:
        if gain_mv_per_pa not in _GAIN_ENTRIES:
            raise DeviceError(self.name, f"it has no gain of {gain_mv_per_pa:g} mV/pA")
        actual = self._set([f"Gain {_GAIN_ENTRIES[gain_mv_per_pa]}"]).gain_mv_per_pa
        if not math.isclose(actual, gain_mv_per_pa, rel_tol=0.1):
            raise DeviceError(self.name, f"its gain is {actual:g} mV/pA instead of {gain_mv_per_pa:g}")

    def start_test_pulse(self, step_mv: float, width_ms: float) -> None:
        size, length = self._text(step_mv), self._text(width_ms)
        self._set([f"PulseAmp {size}", f"PulseDur {length}", "PulseMode 1", "PulseOn TRUE"])
        self._pulse = (step_mv, width_ms)

    def stop_test_pulse(self) -> None:
        self._set(["PulseOff TRUE"])
        self._pulse = None

    def zero_offset(self) -> None:
        self._set(["AutoZero"], self._settings.auto_limit_s)

    def compensate_fast(self) -> None:
        self._set(["AutoCFast"], self._settings.auto_limit_s)

    def compensate_slow(self) -> None:
        self._set([f"CSlowRange {self._settings.c_slow_range}", "AutoCSlow"], self._settings.auto_limit_s)

    def clear_slow(self) -> None:
        self._set(["CSlowRange 0"])

    def zap(self, amplitude_mv: float, duration_ms: float) -> None:
        length = duration_ms * (1000 if self._settings.zap_unit == "us" else 1)
        self._set([f"ZapAmpl {self._text(amplitude_mv)}", f"ZapDur {self._text(length)}"])
        self.send("Set E Zap")

    def play(self, stimulus: Stimulus, cancel: CancelToken) -> Vector:
        with self.patchmaster.playing, failing_as(self.name):
            if self.state().mode is not stimulus.mode:
                raise DeviceError(self.name, f"it is not in {stimulus.mode.name.lower()} clamp")
            return play_sweep(self.patchmaster, self._settings, stimulus, cancel)

    def _resume_test_pulse(self) -> None:
        """A PatchMaster that was restarted has forgotten it."""
        if self._pulse is not None:
            self.start_test_pulse(*self._pulse)

    def _set(self, items: Sequence[str], limit_s: float | None = None) -> AmplifierState:
        commands = [self._select, *(f"Set E {item}" for item in items), *self._read_back]
        with failing_as(self.name):
            return self._state_in(self.patchmaster.change(commands, limit_s))

    def _text(self, value: float) -> str:
        if not math.isfinite(value):
            raise DeviceError(self.name, f"it cannot be set to {value}")
        return f"{value:.4f}".rstrip("0").rstrip(".")

    def _state_in(self, reply: BatchReply) -> AmplifierState:
        parameters, holdings = reply.values("GetEpcParams"), reply.values("Get")
        if len(parameters) == 3 and len(holdings) == 2:
            mode, monitor = (value.rpartition(" ")[2] for value in parameters[::2])
            gain, holding_mv, holding_pa = (number_in(value) for value in (parameters[1], *holdings))
            known = mode in _MODES and monitor in _MONITOR_GAINS
            if known and gain is not None and gain > 0 and holding_mv is not None and holding_pa is not None:
                return AmplifierState(
                    mode=_MODES[mode],
                    holding_mv=holding_mv,
                    holding_pa=holding_pa,
                    gain_mv_per_pa=float(f"{gain / _V_PER_A_IN_MV_PER_PA:.6g}"),
                    voltage_monitor_gain=_MONITOR_GAINS[monitor],
                    test_pulse_on=self._pulse is not None,
                )
        raise DeviceError(self.name, f"its settings cannot be read from '{'; '.join(reply.answers)[:200]}'")
