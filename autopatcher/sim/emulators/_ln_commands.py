"""The single-axis commands of each Luigs & Neumann model, by ID."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from autopatcher.sim.emulators._ln_unit import PITCH_CODE, SM5, Model, Unit

STOP, POWER_ON, STATUS, PRESENT = 0x00FF, 0x0035, 0x0120, 0x011F
MOVES = (0x0048, 0x0049, 0x004A, 0x004B)
_MAX_STEP_UM = 255


@dataclass(frozen=True)
class Command:
    act: Callable[..., bytes | None]
    """Takes the unit and the arguments. A query returns its data. Raises `ValueError` to refuse."""
    layout: str = ""
    """The data after the axis byte, in the notation of `struct`."""
    is_query: bool = False


def commands_of(model: Model) -> dict[int, Command]:
    return _motion() | _readings(model) | _settings(model)


def _motion() -> dict[int, Command]:
    return {
        0x0048: Command(partial(Unit.move_to, fast=True), "f"),
        0x0049: Command(partial(Unit.move_to, fast=False), "f"),
        0x004A: Command(partial(Unit.move_by, fast=True), "f"),
        0x004B: Command(partial(Unit.move_by, fast=False), "f"),
        STOP: Command(Unit.stop),
        0x0012: Command(lambda unit: unit.run(1, fast=True)),
        0x0013: Command(lambda unit: unit.run(-1, fast=True)),
        0x0014: Command(lambda unit: unit.run(1, fast=False)),
        0x0015: Command(lambda unit: unit.run(-1, fast=False)),
        0x0140: Command(lambda unit: unit.step(1)),
        0x0141: Command(lambda unit: unit.step(-1)),
        0x0147: Command(Unit.single_steps, "b"),
        0x0034: Command(lambda unit: unit.power(False)),
        POWER_ON: Command(lambda unit: unit.power(True)),
        0x00F0: Command(lambda unit: unit.zero(1)),
        0x0132: Command(lambda unit, counter: unit.zero(int(_within(counter, 2, 2))), "B"),
        0x0024: Command(lambda unit: unit.move_to(0.0, fast=True)),
        0x0104: Command(Unit.home),
        0x0022: Command(Unit.return_from_home),
    }


def _readings(model: Model) -> dict[int, Command]:
    readings = {
        0x0101: _query("f", lambda unit: unit.position_um(1)),
        0x0131: _query("f", lambda unit: unit.position_um(2)),
        STATUS: _query("7s" if model is SM5 else "8s", Unit.status),
        0x011E: _query("B", lambda unit: unit.powered),
        PRESENT: _query("B", lambda _: 1),
        0x014D: _query("B", lambda _: PITCH_CODE),
        0x014B: _query("B", lambda _: model.motor_code),
        0x0160: _query("H", lambda unit: unit.settings.fast_steps_s),
        0x0161: _query("H", lambda unit: unit.settings.slow_microsteps_s),
    }
    stages = {0x012F: "fast_run_stage", 0x0130: "slow_run_stage", 0x0159: "step_stage"}
    if model is SM5:
        readings[0x015B] = _query("3s", lambda _: bytes([2, 8, 3]))
    else:
        stages |= {0x0143: "fast_stage", 0x0190: "slow_stage"}
    return readings | {command: _stage_query(model, name) for command, name in stages.items()}


def _settings(model: Model) -> dict[int, Command]:
    settings = {
        0x003D: _setter("fast_steps_s", "H", 1, 2999),
        0x003C: _setter("slow_microsteps_s", "H", 1, 17_999),
        0x0146: _setter("single_step_microsteps", "B", 1, 255),
        0x013A if model is SM5 else 0x044F: _setter("step_um", "f", -_MAX_STEP_UM, _MAX_STEP_UM),
        0x0144: _stage_setter(model, "fast_stage", Unit.choose_fast_stage),
        0x0134: _stage_setter(model, "fast_run_stage"),
        0x0135: _stage_setter(model, "slow_run_stage"),
        0x003A: _stage_setter(model, "ramp_stage"),
    }
    if model is not SM5:
        settings[0x018F] = _stage_setter(model, "slow_stage", Unit.choose_slow_stage)
        settings[0x0158] = _stage_setter(model, "step_stage")
    return settings


def _query(layout: str, read: Callable[[Unit], object]) -> Command:
    return Command(lambda unit: struct.pack("<" + layout, read(unit)), is_query=True)


def _stage_query(model: Model, name: str) -> Command:
    return _query("B", lambda unit: getattr(unit.settings, name) + model.first_stage)


def _setter(name: str, layout: str, low: float, high: float) -> Command:
    return Command(lambda unit, value: setattr(unit.settings, name, _within(value, low, high)), layout)


def _stage_setter(model: Model, name: str, then: Callable[[Unit], None] | None = None) -> Command:
    def choose(unit: Unit, stage: int) -> None:
        setattr(unit.settings, name, _within(stage - model.first_stage, 0, 15))
        if then is not None:
            then(unit)

    return Command(choose, "B")


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(f"{value} is outside {low} to {high}")
    return value
