"""One motor axis of a Luigs & Neumann controller: its counters, speeds and switches."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from autopatcher.sim._axes import Axes
from autopatcher.sim.emulators._options import Quirks

PITCH_CODE, _PITCH_UM = 6, 400.0
_FAST_REV_S = (0.8, 1, 1.4, 2, 2.8, 3.8, 5, 6.5, 8.5, 10.5, 13.5, 16.5, 19.5, 22.5, 26, 30)
_SLOW_REV_S = (
    *(0.00464, 0.00668, 0.01, 0.01334, 0.01668, 0.02, 0.03, 0.05),
    *(0.1, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75),
)


@dataclass(frozen=True)
class Model:
    """What sets the two families of controller apart, beyond their commands."""

    baud: int
    first_stage: int
    motor_code: int
    steps_per_rev: int
    status_lag_s: float
    """For so long after a move begins, the status still says "not moving"."""


SM5 = Model(baud=38_400, first_stage=1, motor_code=1, steps_per_rev=100, status_lag_s=0.0)
SM10 = Model(baud=115_200, first_stage=0, motor_code=3, steps_per_rev=200, status_lag_s=0.15)


@dataclass
class UnitSettings:
    """What survives power-off, and what a driver should therefore put back. Stages count from 0."""

    fast_stage: int = 5
    slow_stage: int = 9
    fast_steps_s: int = 380
    slow_microsteps_s: int = 3840
    fast_run_stage: int = 3
    slow_run_stage: int = 7
    step_stage: int = 7
    ramp_stage: int = 0
    step_um: float = 1.0
    single_step_microsteps: int = 1


class Unit:
    """Positions are in the controller's µm. The caller holds the world still."""

    def __init__(
        self, axes: Axes, index: int, *, sign: int, model: Model, quirks: Quirks, now: Callable[[], float]
    ) -> None:
        self._axes, self._index, self._sign = axes, index, sign
        self._model, self._quirks, self._now = model, quirks, now
        # The lowest speed is the controller's business, and its slow range goes far below the bare axes'.
        axes.min_speed_um_s = 0.0
        self.settings = UnitSettings()
        self.powered = True
        self.running = False
        """In a continuous run, which only a stop may follow."""
        self._zero_um = {1: 0.0, 2: 0.0}
        self._started_s = -math.inf
        self._home_from_um: float | None = None
        self._switches_um = {-1: -axes.travel_um, 1: axes.travel_um}

    @property
    def _travelled_um(self) -> float:
        return self._sign * self._axes.motor_um[self._index]

    @property
    def heading(self) -> int:
        """-1 or +1 while moving, else 0."""
        to_go_um = self._sign * self._axes.target_um[self._index] - self._travelled_um
        return (to_go_um > 0) - (to_go_um < 0)

    def position_um(self, counter: int = 1) -> float:
        return self._travelled_um - self._zero_um[counter]

    def zero(self, counter: int) -> None:
        self._zero_um[counter] = self._travelled_um

    def status(self) -> bytes:
        pressed = [side for side, at_um in self._switches_um.items() if self._travelled_um == at_um]
        switch = {-1: 1, 0: 0, 1: 2}[sum(pressed)]
        homing = 0 if self._home_from_um is None else {-1: 1, 1: 2, 0: 3}[self.heading]
        moving = self.heading != 0 and self._now() - self._started_s >= self._model.status_lag_s
        return bytes([switch, self.powered, homing, 0, 0, self.settings.single_step_microsteps, moving])

    def move_to(self, target_um: float, *, fast: bool) -> None:
        settings = self.settings
        if not fast:
            speed_um_s = settings.slow_microsteps_s * self._microstep_um
        elif self._quirks.run_speed_governs_moves:
            speed_um_s = _FAST_REV_S[settings.fast_run_stage] * _PITCH_UM
        else:
            speed_um_s = settings.fast_steps_s * _PITCH_UM / self._model.steps_per_rev
        self._start(target_um, speed_um_s)

    def move_by(self, distance_um: float, *, fast: bool) -> None:
        self.move_to(self.position_um() + distance_um, fast=fast)

    def step(self, direction: int) -> None:
        target_um = self.position_um() + direction * self.settings.step_um
        self._start(target_um, _SLOW_REV_S[self.settings.step_stage] * _PITCH_UM)

    def single_steps(self, count: int) -> None:
        self.move_by(count * self.settings.single_step_microsteps * self._microstep_um, fast=False)

    def run(self, direction: int, *, fast: bool) -> None:
        rev_s = (
            _FAST_REV_S[self.settings.fast_run_stage] if fast else _SLOW_REV_S[self.settings.slow_run_stage]
        )
        self._start(direction * math.inf, rev_s * _PITCH_UM)
        self.running = True

    def home(self) -> None:
        self._home_from_um = self.position_um()
        self.move_to(-math.inf, fast=True)

    def return_from_home(self) -> None:
        if self._home_from_um is not None:
            self.move_to(self._home_from_um, fast=True)
        self._home_from_um = None

    def stop(self) -> None:
        self._axes.halt(self._index)
        self.running = False

    def power(self, on: bool) -> None:
        self.powered = on
        if not on:
            self.stop()

    def choose_fast_stage(self) -> None:
        self.settings.fast_steps_s = min(
            round(_FAST_REV_S[self.settings.fast_stage] * self._model.steps_per_rev), 2999
        )

    def choose_slow_stage(self) -> None:
        per_s = _SLOW_REV_S[self.settings.slow_stage] * _PITCH_UM / self._microstep_um
        self.settings.slow_microsteps_s = min(round(per_s), 17_999)

    def meet_switch(self) -> None:
        """Put the switch ahead of a moving axis right where the axis is."""
        self._switches_um[self.heading] = self._travelled_um
        self.stop()

    def restore_switches(self) -> None:
        self._switches_um = {-1: -self._axes.travel_um, 1: self._axes.travel_um}

    @property
    def _microstep_um(self) -> float:
        return _PITCH_UM / self._model.steps_per_rev / self._quirks.microsteps_per_step

    def _start(self, target_um: float, speed_um_s: float) -> None:
        if self.heading == 0:
            self._started_s = self._now()
        reachable_um = min(max(target_um + self._zero_um[1], self._switches_um[-1]), self._switches_um[1])
        self._axes.start(self._index, self._sign * reachable_um, speed_um_s)
