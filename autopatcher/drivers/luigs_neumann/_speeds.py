"""From a speed in µm/s to the setting and the kind of move that do not exceed it."""

import math
from dataclasses import dataclass

from autopatcher.drivers.luigs_neumann._frames import Command

PITCH_UM = (20, 50, 100, 125, 175, 350, 400, 500, 1000, 2000, 297)
"""Travel per turn of the spindle, by the controller's pitch code."""
STEPS_PER_TURN = (60, 100, 100, 200, 200, 200, 200, 400)
"""By the controller's motor code."""
SM5_FAST_TURNS_S = (0.8, 1, 1.4, 2, 2.8, 3.8, 5, 6.5, 8.5, 10.5, 13.5, 16.5, 19.5, 22.5, 26, 30)
SM5_SLOW_TURNS_S = (
    *(0.00464, 0.00668, 0.01, 0.01334, 0.01668, 0.02, 0.03, 0.05),
    *(0.1, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75),
)
READ_BACK = {
    Command.SET_FAST_RATE: Command.FAST_RATE,
    Command.SET_SLOW_RATE: Command.SLOW_RATE,
    Command.SET_FAST_STAGE: Command.FAST_STAGE,
    Command.SET_SLOW_STAGE: Command.SLOW_STAGE,
}
_MAX_FAST_RATE = 2999
_MAX_SLOW_RATE = 17_999


@dataclass(frozen=True)
class Gear:
    speed_um_s: float
    setting: Command
    value: bytes
    move: Command


@dataclass(frozen=True)
class StepRates:
    """Speeds as full steps per second and, once their size is known, as microsteps per second."""

    full_step_um: float
    microsteps_per_step: int

    @property
    def settings(self) -> tuple[Command, ...]:
        return (Command.SET_FAST_RATE, *([Command.SET_SLOW_RATE] if self.microsteps_per_step else []))

    def gear_for(self, speed_um_s: float) -> Gear:
        if (
            self.microsteps_per_step
            and speed_um_s * self.microsteps_per_step <= _MAX_SLOW_RATE * self.full_step_um
        ):
            return self.slow_gear_for(speed_um_s)
        rate = _whole_steps(min(speed_um_s / self.full_step_um, _MAX_FAST_RATE))
        return Gear(rate * self.full_step_um, Command.SET_FAST_RATE, _word(rate), Command.MOVE_FAST)

    def slow_gear_for(self, speed_um_s: float) -> Gear:
        microstep_um = self.full_step_um / self.microsteps_per_step
        rate = _whole_steps(min(speed_um_s / microstep_um, _MAX_SLOW_RATE))
        return Gear(rate * microstep_um, Command.SET_SLOW_RATE, _word(rate), Command.MOVE_SLOW)


@dataclass(frozen=True)
class Stages:
    """Speeds as the controller's numbered stages, the way the original Szeged program sets them."""

    fast_um_s: tuple[float, ...]
    slow_um_s: tuple[float, ...]
    first_stage: int
    fine: StepRates | None = None
    """Sets the speeds below the fast stages, in place of the slow ones."""

    @property
    def settings(self) -> tuple[Command, ...]:
        return (Command.SET_FAST_STAGE, Command.SET_SLOW_RATE if self.fine else Command.SET_SLOW_STAGE)

    def gear_for(self, speed_um_s: float) -> Gear:
        if self.fine and speed_um_s < min(self.fast_um_s):
            return self.fine.slow_gear_for(speed_um_s)
        gears = [
            Gear(speed, setting, bytes([stage]), move)
            for speeds, setting, move in (
                (self.slow_um_s, Command.SET_SLOW_STAGE, Command.MOVE_SLOW),
                (self.fast_um_s, Command.SET_FAST_STAGE, Command.MOVE_FAST),
            )
            for stage, speed in enumerate(speeds, self.first_stage)
        ]
        gears.sort(key=lambda gear: gear.speed_um_s)
        return next((gear for gear in reversed(gears) if gear.speed_um_s <= speed_um_s), gears[0])


def _whole_steps(steps: float) -> int:
    return max(math.floor(steps + 1e-9), 1)


def _word(value: int) -> bytes:
    return value.to_bytes(2, "little")
