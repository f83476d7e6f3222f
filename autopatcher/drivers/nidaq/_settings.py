from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from autopatcher.core import Settings, ranged

_Line = Annotated[str, Field(pattern=r"^port[0-9]+/line[0-9]+$")]


class DaqSettings(Settings):
    """How one pipette is wired to an NI board. The defaults are the wiring of the original Szeged rig."""

    device: str = Field("Dev1", pattern=r"^[\w-]+$", description="The board's name in NI MAX")
    emulator: str = Field("", description="The address of an emulated board. Empty: NI's own driver")
    terminals: Literal["rse", "differential"] = Field("rse", description="rse or differential inputs")
    board_rate_hz: float = ranged(48_000.0, 8000, 400_000, "Samples per second of all inputs together")
    active_drive: bool = Field(False, description="Drive the valve lines both ways instead of open collector")
    pipette_pressure_input: int = ranged(0, 0, 31, "Analog input of the pipette's pressure sensor")
    tank_pressure_input: int = ranged(1, 0, 31, "Analog input of the tank's pressure sensor")
    current_input: int = ranged(2, 0, 31, "Analog input of the current monitor")
    voltage_input: int = ranged(3, 0, 31, "Analog input of the voltage monitor")
    current_monitor_scale: float = ranged(1.0, 0.01, 100, "Volts that arrive per volt that the gain implies")
    voltage_monitor_scale: float = ranged(1.0, 0.01, 100, "The same for the voltage monitor")
    valve_lines: tuple[_Line, _Line, _Line, _Line, _Line] = Field(
        ("port0/line0", "port0/line1", "port0/line2", "port0/line3", "port0/line4"),
        description="Lines of the valves: supply, vacuum, tank vent, tank to pipette, pipette vent",
    )
    valve_open_when_high: tuple[bool, bool, bool, bool, bool] = Field(
        (True, True, True, True, True), description="Per valve: a high line opens it"
    )

    @property
    def inputs(self) -> tuple[int, int, int, int]:
        return (self.pipette_pressure_input, self.tank_pressure_input, self.current_input, self.voltage_input)

    @model_validator(mode="after")
    def _no_terminal_twice(self) -> Self:
        check_shared_board([self])
        return self


def check_shared_board(wirings: Sequence[DaqSettings]) -> None:
    """Raise `ValueError` unless these pipettes can be on one board."""
    device = wirings[0].device
    terminals = [f"ai{number}" for wiring in wirings for number in wiring.inputs]
    terminals += [line for wiring in wirings for line in wiring.valve_lines]
    if twice := [terminal for terminal in terminals if terminals.count(terminal) > 1]:
        raise ValueError(f"{device}/{twice[0]} is used twice")
    for name in ("terminals", "board_rate_hz", "active_drive"):
        if len({getattr(wiring, name) for wiring in wirings}) > 1:
            raise ValueError(f"the pipettes on {device} must agree on {name}")
