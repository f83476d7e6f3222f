"""One motor axis, in the controller's own count."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise

from autopatcher.devices import DeviceError
from autopatcher.drivers.luigs_neumann import _speeds
from autopatcher.drivers.luigs_neumann._frames import Command, Request, Status, decode_um, encode_um
from autopatcher.drivers.luigs_neumann._link import Link
from autopatcher.drivers.luigs_neumann._settings import AxesSettings

_AT_TARGET_UM = 0.1
_NEAR_TARGET_UM = 1.0
_AGREEING_UM = 0.02
_STEADY_RUN = 7
_MOST_READINGS = 6 * _STEADY_RUN
_START_LAG_S = 0.5
"""An SM-10 may call an axis still for a moment after it has accepted a move."""
_FARTHEST_UM = 1e6
_SPEED_TRUSTED_S = 1.0
"""After this a speed is read again before a move: someone may have used the keypad."""


@dataclass(frozen=True)
class _Goal:
    target_um: float | None
    """None while the axis runs out after a stop."""
    given_s: float
    speed_um_s: float = 0.0


class Axis:
    def __init__(self, link: Link, device: str, model: str, settings: AxesSettings, index: int) -> None:
        self.unit = settings.units[index]
        self.sign = -1.0 if settings.reversed and settings.reversed[index] else 1.0
        self._link = link
        self._device = device
        self._label = f"axis {'XYZ'[index]} (unit {self.unit})"
        # One flipped bit in 32 repeats itself three times too often for a reply that has no checksum.
        self._witnesses = 6 if model == "sm10" else 3
        self._goal: _Goal | None = None
        self._last = (math.nan, 0.0)
        """The latest position, and when it was asked for."""
        if self._ask_twice(Command.PRESENT) != b"\x01":
            raise self._error("is not on this controller: check the units in the settings")
        self.require_power()
        self.speeds = self._find_speeds(model, settings, index)
        self._found = {
            setting: self._ask_twice(_speeds.READ_BACK[setting]) for setting in self.speeds.settings
        }
        self._changed: set[Command] = set()
        self._gear: tuple[_speeds.Gear | None, float] = (None, 0.0)
        """The speed that the controller was last seen to have, and when."""

    def require_power(self) -> None:
        if not (self._status().powered or self._status().powered):
            raise self._error("is switched off: switch its motor on at the keypad")

    def position_um(self) -> float:
        """A reading that no move of ours explains must be borne out, since an SM-10's has no checksum."""
        asked_s, readings = self._link.clock.now(), [self._read_um()]
        while not (self._expected(readings[-1]) or _agree(readings, self._witnesses)):
            if self._run_one_way(readings):
                # The middle one is hemmed in from both sides.
                del readings[-(_STEADY_RUN // 2) :]
                break
            if len(readings) == _MOST_READINGS:
                # Asked faster than it updates, a moving axis gives each place a few times.
                places = [place for place, _ in groupby(readings)]
                if self._run_one_way(places):
                    readings = places[: -(_STEADY_RUN // 2)]
                    break
                raise self._error(
                    "reports positions that contradict each other: check the controller's cable"
                )
            readings.append(self._read_um())
        self._last = (readings[-1], asked_s)
        return readings[-1]

    def select_speed(self, speed_um_s: float, withdrawn: Callable[[], bool]) -> _speeds.Gear:
        gear = self.speeds.gear_for(speed_um_s)
        seen, seen_s = self._gear
        if gear == seen and time.perf_counter() - seen_s < _SPEED_TRUSTED_S:
            return gear
        self._gear, read_back = (None, 0.0), _speeds.READ_BACK[gear.setting]
        if gear != seen or self._ask(read_back) != gear.value:
            self._changed.add(gear.setting)
            self._link.ask(Request(gear.setting, self.unit, gear.value), withdrawn)
            if withdrawn():
                return gear
            if self._ask(read_back) != gear.value and self._ask_twice(read_back) != gear.value:
                self.require_power()
                raise self._error(f"did not take the speed of {gear.speed_um_s:.3g} µm/s")
        self._gear = (gear, time.perf_counter())
        return gear

    def start(self, gear: _speeds.Gear, target_um: float, withdrawn: Callable[[], bool]) -> None:
        self._link.ask(Request(gear.move, self.unit, encode_um(target_um)), withdrawn)
        self._goal = _Goal(target_um, time.perf_counter(), gear.speed_um_s)
        if withdrawn():
            self.give_up_target()

    def give_up_target(self) -> None:
        self._goal = _Goal(None, time.perf_counter())

    def is_moving(self) -> bool:
        goal, asked_s = self._goal, time.perf_counter()
        if goal is None:
            return False
        status = self._status()
        if status.moving:
            return True
        if goal.target_um is not None:
            miss_um = goal.target_um - self.position_um()
            blocked = status.limit_switch * miss_um > 0 or not status.powered
            if abs(miss_um) > _AT_TARGET_UM and not blocked and asked_s - goal.given_s < _START_LAG_S:
                return True
            if abs(miss_um) > (_AT_TARGET_UM if blocked else _NEAR_TARGET_UM):
                # Only a second look tells a fault from a damaged reply, or from another thread's stop.
                if self._status() != status or self._goal is not goal:
                    return True
                self._goal = None
                raise self._error(_why_short(status, miss_um))
        if self._goal is goal:
            self._goal = None
        return False

    def restore_speeds(self) -> None:
        for setting in self._changed:
            self._link.ask(Request(setting, self.unit, self._found[setting]))

    def _ask(self, command: Command) -> bytes:
        return self._link.ask(Request(command, self.unit))

    def _ask_twice(self, command: Command) -> bytes:
        """A value that two replies agree on."""
        replies: list[bytes] = []
        while (reply := self._ask(command)) not in replies:
            replies.append(reply)
            if len(replies) == 4:
                raise self._error("gives replies that keep changing: check the controller's cable")
        return reply

    def _status(self) -> Status:
        return Status.decode(self._ask(Command.STATUS))

    def _read_um(self) -> float:
        reading = decode_um(self._ask(Command.POSITION))
        return reading if abs(reading) < _FARTHEST_UM else math.nan

    def _expected(self, reading_um: float) -> bool:
        (last_um, last_s), goal, run_um = self._last, self._goal, 0.0
        if goal is not None and goal.target_um is not None:
            reach_um = 1.5 * goal.speed_um_s * (self._link.clock.now() - last_s)
            run_um = min(max(goal.target_um - last_um, -reach_um), reach_um)
        return min(run_um, 0) - _AGREEING_UM <= reading_um - last_um <= max(run_um, 0) + _AGREEING_UM

    def _run_one_way(self, readings: list[float]) -> bool:
        """As those of an axis that someone else moves. The status may not show a hand wheel's turning."""
        steps = [after - before for before, after in pairwise(readings[-_STEADY_RUN:]) if after != before]
        if len(readings) < _STEADY_RUN or not steps or not all(step * steps[0] > 0 for step in steps):
            return False
        even = len(steps) > _STEADY_RUN // 2 and max(map(abs, steps)) < 10 * min(map(abs, steps))
        return even or self._status().moving

    def _find_speeds(
        self, model: str, settings: AxesSettings, index: int
    ) -> _speeds.StepRates | _speeds.Stages:
        if settings.speed_control == "step_rate":
            return self._step_rates(settings, index)
        fine = self._step_rates(settings, index) if settings.microsteps_per_step else None
        fast, slow = settings.fast_stages_um_s, settings.slow_stages_um_s
        if not (fast and (slow or fine)):
            if model != "sm5":
                raise self._error("needs fast_stages_um_s and slow_stages_um_s: only the SM-5's are known")
            pitch_um = self._look_up(Command.PITCH, _speeds.PITCH_UM)
            fast = fast or tuple(pitch_um * turns for turns in _speeds.SM5_FAST_TURNS_S)
            slow = slow or tuple(pitch_um * turns for turns in _speeds.SM5_SLOW_TURNS_S)
        return _speeds.Stages(fast, () if fine else slow, 0 if model == "sm10" else 1, fine)

    def _step_rates(self, settings: AxesSettings, index: int) -> _speeds.StepRates:
        if settings.full_step_um:
            full_step_um = settings.full_step_um[index]
        else:
            pitch_um = self._look_up(Command.PITCH, _speeds.PITCH_UM)
            full_step_um = pitch_um / self._look_up(Command.MOTOR, _speeds.STEPS_PER_TURN)
        return _speeds.StepRates(full_step_um, settings.microsteps_per_step)

    def _look_up(self, command: Command, table: tuple[int, ...]) -> int:
        if (code := self._ask_twice(command)[0]) >= len(table):
            raise self._error(f"has the unknown {command.name.lower()} code {code}: set full_step_um")
        return table[code]

    def _error(self, problem: str) -> DeviceError:
        return DeviceError(self._device, f"{self._label} {problem}")


def _agree(readings: list[float], count: int) -> bool:
    latest = readings[-count:]
    return len(latest) == count and all(abs(each - latest[-1]) <= _AGREEING_UM for each in latest)


def _why_short(status: Status, miss_um: float) -> str:
    if not status.powered:
        return "is switched off: switch its motor on at the keypad"
    if status.limit_switch:
        return "ran into its limit switch"
    return f"stopped {abs(miss_um):.1f} µm from its target"
