"""The five-valve pressure regulator of one pipette."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from autopatcher.core import CancelToken, Clock, Settings, ranged, wait_until
from autopatcher.devices import SAFE_VALVES, Daq, DeviceError, SampleBlock, Valve
from autopatcher.rig._chamber import require_within
from autopatcher.rig._errors import SafetyError
from autopatcher.rig._valves import TankControl, pipette_valves_while_filling, tolerance_mbar

_NAME = "Pressure regulator"
_BLIND_AFTER_S = 0.25
_SAFE_TO_TRAP_MBAR = 100.0
_OVER_LIMIT_MBAR = 100.0
_MAX_ZERO_OFFSET_MBAR = 60.0
_EVEN_OUT_S = 0.1


class PressureSettings(Settings):
    """The pressure regulator and its two sensors."""

    max_mbar: float = ranged(1000.0, 50, 2000, "Highest pressure that may be asked for")
    min_mbar: float = ranged(-650.0, -950, -20, "Strongest suction that may be asked for")
    safe_mbar: float = ranged(30.0, 0, 100, "Keeps an open tip clean after a stop or a failure")
    sensor_zero_v: float = ranged(2.5, -10, 10, "Sensor output at atmospheric pressure")
    sensor_mbar_per_v: float = ranged(500.0, 10, 5000, "Sensor scale")
    sensor_min_v: float = ranged(0.4, -10, 10, "A lower sensor output is a fault")
    sensor_max_v: float = ranged(4.75, -10, 10, "A higher sensor output is a fault")
    zeroing_s: float = ranged(2.0, 0.2, 30, "How long both sensors are vented to find their zero")
    valve_lag_s: float = ranged(0.025, 0, 0.5, "From switching a valve to seeing it on the sensor")
    settle_limit_s: float = ranged(8.0, 1, 60, "A pressure not reached in this time is a fault")


@dataclass
class _Pulse:
    duration_s: float
    opened_s: float | None = None


class PressureRegulator:
    """Commands return at once. `feed` does the regulating, on the acquisition thread."""

    def __init__(
        self, daq: Daq, clock: Clock, settings: PressureSettings, holds_cell: Callable[[], bool]
    ) -> None:
        self.settings = settings
        self.target_mbar = 0.0
        self.pipette_mbar: float | None = None
        self.tank_mbar: float | None = None
        self.fault: DeviceError | None = None
        """Why the regulator vented by itself. The next command tries again."""
        self._daq = daq
        self._clock = clock
        self._holds_cell = holds_cell
        self._lock = threading.RLock()
        self._tank = TankControl(settings.valve_lag_s)
        self._pulse: _Pulse | None = None
        self._opened: frozenset[Valve] | None = None
        self._zeros_v = (settings.sensor_zero_v,) * 2
        self._zeroing: list[tuple[float, float, float]] | None = []
        self._measured_s = self._on_target_s = self._joined_until_s = clock.now()

    @property
    def settled(self) -> bool:
        if self._zeroing is not None or self.pipette_mbar is None or not self.fresh:
            return False
        return abs(self.pipette_mbar - self.target_mbar) <= tolerance_mbar(self.target_mbar) + 1.5

    @property
    def fresh(self) -> bool:
        return self._clock.now() - self._measured_s <= _BLIND_AFTER_S

    @property
    def pulsing(self) -> bool:
        return self._pulse is not None

    def hold(self, mbar: float, *, on_cell: bool = False) -> None:
        """Regulate to `mbar`. Positive pressure on an attached cell needs `on_cell`."""
        self._command(mbar, None, on_cell)

    def pulse(self, mbar: float, duration_s: float, *, on_cell: bool = False) -> None:
        """Charge the tank with the pipette vented, connect the two for `duration_s`, then vent."""
        require_within("The pulse's length", duration_s, (0.01, 30), "s")
        self._command(mbar, _Pulse(duration_s) if mbar else None, on_cell)

    def vent(self) -> None:
        """Open the pipette to the air now, without waiting for the next samples."""
        with self._lock:
            self.target_mbar, self._pulse, self._opened = 0.0, None, None
            self._tank = TankControl(self.settings.valve_lag_s)
            self._set(SAFE_VALVES)

    def wait_settled(self, cancel: CancelToken) -> None:
        limit_s = self.settings.settle_limit_s + self.settings.zeroing_s + 1
        reached = wait_until(self._clock, lambda: self.fault is not None or self.settled, limit_s, cancel)
        if self.fault is not None:
            raise self.fault
        if not reached:
            raise DeviceError(_NAME if self.fresh else self._daq.name, self._shortfall())

    def feed(self, block: SampleBlock | None) -> None:
        """Regulate on the newest block; None when there is none this time."""
        with self._lock:
            try:
                if block is not None:
                    self._measured_s = block.end_time_s
                if not self.fresh:
                    self._go_blind()
                elif block is not None:
                    self._measure(block)
                    self._set(self._decide(block.end_time_s))
            except DeviceError as error:
                self.fail(error)

    def fail(self, error: DeviceError) -> None:
        with self._lock, suppress(DeviceError):
            self.fault = self.fault or error
            self.vent()

    def _command(self, mbar: float, pulse: _Pulse | None, on_cell: bool) -> None:
        require_within("The pressure", mbar, (self.settings.min_mbar, self.settings.max_mbar), "mbar")
        if mbar > 0 and not on_cell and self._holds_cell():
            raise SafetyError(
                f"A cell is attached, and {mbar:+g} mbar would blow it off. Use 0 mbar or suction"
            )
        with self._lock:
            self.fault, self._joined_until_s = None, 0.0
            if mbar == 0:
                self.vent()
            else:
                self.target_mbar, self._pulse, self._on_target_s = float(mbar), pulse, self._clock.now()

    def _measure(self, block: SampleBlock) -> None:
        settings = self.settings
        means_v = []
        for name, volts in (("pipette", block.pipette_pressure_v), ("tank", block.tank_pressure_v)):
            mean_v = float(volts.sum()) / len(volts)
            if not settings.sensor_min_v <= mean_v <= settings.sensor_max_v:
                self.pipette_mbar = self.tank_mbar = None
                raise DeviceError(
                    _NAME, f"the {name} sensor gives {mean_v:.2f} V, outside its range: check its cable"
                )
            means_v.append(mean_v)
        # The zeros are in volts, so that they still hold after a change of the settings.
        self.pipette_mbar = (means_v[0] - self._zeros_v[0]) * settings.sensor_mbar_per_v
        self.tank_mbar = (means_v[1] - self._zeros_v[1]) * settings.sensor_mbar_per_v
        if self._zeroing is not None:
            self._zeroing.append((block.end_time_s, means_v[0], means_v[1]))
            if block.end_time_s - self._zeroing[0][0] >= settings.zeroing_s:
                self._finish_zeroing(self._zeroing)
        elif (
            not settings.min_mbar - _OVER_LIMIT_MBAR
            <= self.pipette_mbar
            <= settings.max_mbar + _OVER_LIMIT_MBAR
        ):
            raise DeviceError(_NAME, f"the pipette is at {self.pipette_mbar:.0f} mbar, beyond the limits")

    def _finish_zeroing(self, samples: list[tuple[float, float, float]]) -> None:
        zeros_v = np.median(samples[-len(samples) // 4 :], axis=0)[1:]
        pipette, tank = (zeros_v - self.settings.sensor_zero_v) * self.settings.sensor_mbar_per_v
        if max(abs(pipette), abs(tank)) > _MAX_ZERO_OFFSET_MBAR:
            self._zeroing = []
            problem = f"vented, the sensors read {pipette:.0f} (pipette) and {tank:.0f} mbar (tank)"
            raise DeviceError(_NAME, f"{problem}: check their cables and the valves' polarity")
        self._zeros_v, self._zeroing = tuple(zeros_v.tolist()), None

    def _decide(self, time_s: float) -> frozenset[Valve]:
        pulse, target = self._pulse, self.target_mbar
        if self._zeroing is not None or target == 0 or self.pipette_mbar is None or self.tank_mbar is None:
            self._on_target_s = time_s
            return SAFE_VALVES
        if pulse is not None and pulse.opened_s is not None:
            if self._clock.now() - pulse.opened_s < pulse.duration_s - 1e-6:
                return frozenset({Valve.PIPETTE})
            self.vent()
            return SAFE_VALVES
        if self.settled:
            self._on_target_s = time_s
        elif time_s - self._on_target_s > self.settings.settle_limit_s:
            raise DeviceError(_NAME, self._shortfall())
        if time_s < self._joined_until_s:
            return frozenset({Valve.PIPETTE})
        filling = self._tank.update(time_s, self.tank_mbar, target)
        if filling is None:
            if pulse is not None:
                pulse.opened_s = self._clock.now()
            elif self._opened != frozenset({Valve.PIPETTE}):
                # The pipette's share lowers the tank. Topping it up once is quicker than in sips.
                self._joined_until_s = time_s + _EVEN_OUT_S
            return frozenset({Valve.PIPETTE})
        if pulse is not None:
            return filling | {Valve.PIPETTE_VENT}
        return filling | pipette_valves_while_filling(self.pipette_mbar, self.tank_mbar, target)

    def _go_blind(self) -> None:
        """No valve may stay open to a supply unwatched. A low positive pressure is worth keeping."""
        self._on_target_s = self._clock.now()
        if self._pulse is not None:
            self.vent()
        keep = (
            0 < self.target_mbar <= _SAFE_TO_TRAP_MBAR and 0 < (self.pipette_mbar or 0) <= _SAFE_TO_TRAP_MBAR
        )
        self._set(frozenset() if keep else SAFE_VALVES)
        if self._clock.now() - self._measured_s > self.settings.settle_limit_s:
            raise DeviceError(self._daq.name, self._shortfall())

    def _shortfall(self) -> str:
        if not self.fresh or self.tank_mbar is None or self.pipette_mbar is None:
            return "no pressure readings arrive"
        source = "pressure supply" if self.target_mbar > 0 else "vacuum"
        in_tank = abs(self.tank_mbar - self.target_mbar) < 0.2 * abs(self.target_mbar) or not self.target_mbar
        return (
            f"{self.target_mbar:+.0f} mbar was not reached (tank {self.tank_mbar:+.0f}, pipette "
            f"{self.pipette_mbar:+.0f}): check the {'tubing to the pipette' if in_tank else source}"
        )

    def _set(self, opened: frozenset[Valve]) -> None:
        if opened != self._opened:
            self._opened = None
            self._daq.set_valves(opened)
            self._opened = opened
