from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from autopatcher.core import Vector


class Valve(IntEnum):
    """The regulator's five valves, numbered as on the original rig."""

    SUPPLY = 1
    VACUUM = 2
    TANK_VENT = 3
    PIPETTE = 4
    PIPETTE_VENT = 5


SAFE_VALVES = frozenset({Valve.TANK_VENT, Valve.PIPETTE_VENT})
"""Supplies shut, tank and pipette open to the air."""


@dataclass(frozen=True)
class SampleBlock:
    """Raw volts from one pipette's four inputs, of equal length."""

    end_time_s: float
    """When the last sample was taken, on the rig's clock: a backlog shows as age."""
    rate_hz: float
    current_v: Vector
    voltage_v: Vector
    pipette_pressure_v: Vector
    tank_pressure_v: Vector
    after_gap: bool = False
    """Samples were lost just before this block."""


class Daq(Protocol):
    """The analog inputs and valve lines of one pipette."""

    @property
    def name(self) -> str: ...

    @property
    def input_limit_v(self) -> float:
        """Inputs clip at plus and minus this."""

    def read_blocks(self) -> list[SampleBlock]:
        """Every whole block of about 10 ms taken since the last call, oldest first. Does not wait."""

    def set_valves(self, opened: frozenset[Valve]) -> None:
        """Open these valves and shut the others."""
