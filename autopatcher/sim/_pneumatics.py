"""Supply, vacuum, tank and pipette line, joined by five valves."""

from functools import cache

from autopatcher.devices import Valve

# Share of a pressure difference that each path evens out per second.
_SUPPLY_RATE = 0.6
_VACUUM_RATE = 1.1
_TANK_VENT_RATE = 4.0
_LINE_RATE = 30.0
_LINE_VENT_RATE = 25.0
_TANK_LEAK_RATE = 0.004
_LINE_LEAK_RATE = 0.03
_LINE_TO_TANK_VOLUME = 0.04
_LEAKING_SHARE = 0.03


@cache
def _passing(opened: frozenset[Valve], leaking: frozenset[Valve]) -> tuple[float, ...]:
    """The share of its full flow that each valve lets through."""
    return tuple(1.0 if valve in opened else _LEAKING_SHARE * (valve in leaking) for valve in Valve)


class Pneumatics:
    def __init__(self) -> None:
        self.supply_mbar = 1600.0
        self.vacuum_mbar = -800.0
        self.tank_mbar = 0.0
        self.pipette_mbar = 0.0
        self.commanded: frozenset[Valve] = frozenset()
        self.leaking: frozenset[Valve] = frozenset()
        """Valves that pass a little air when shut."""
        self._open = self.commanded

    def step(self, seconds: float) -> None:
        # A solenoid takes about one step to switch.
        opened, self._open = self._open, self.commanded
        tank, line = self.tank_mbar, self.pipette_mbar
        tank_flow, line_flow = -_TANK_LEAK_RATE * tank, -_LINE_LEAK_RATE * line
        supply, vacuum, tank_vent, pipette, pipette_vent = _passing(opened, self.leaking)
        tank_flow += supply * _SUPPLY_RATE * (self.supply_mbar - tank)
        tank_flow += vacuum * _VACUUM_RATE * (self.vacuum_mbar - tank)
        tank_flow -= tank_vent * _TANK_VENT_RATE * tank
        line_flow += pipette * _LINE_RATE * (tank - line)
        tank_flow -= pipette * _LINE_RATE * (tank - line) * _LINE_TO_TANK_VOLUME
        line_flow -= pipette_vent * _LINE_VENT_RATE * line
        self.tank_mbar += tank_flow * seconds
        self.pipette_mbar += line_flow * seconds
