"""Supply, vacuum, tank and pipette line, joined by five valves."""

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


class Pneumatics:
    def __init__(self) -> None:
        self.supply_mbar = 1600.0
        self.vacuum_mbar = -800.0
        self.tank_mbar = 0.0
        self.pipette_mbar = 0.0
        self.commanded: frozenset[Valve] = frozenset()
        self._open = self.commanded

    def step(self, seconds: float) -> None:
        # A solenoid takes about one step to switch.
        opened, self._open = self._open, self.commanded
        tank, line = self.tank_mbar, self.pipette_mbar
        tank_flow, line_flow = -_TANK_LEAK_RATE * tank, -_LINE_LEAK_RATE * line
        if Valve.SUPPLY in opened:
            tank_flow += _SUPPLY_RATE * (self.supply_mbar - tank)
        if Valve.VACUUM in opened:
            tank_flow += _VACUUM_RATE * (self.vacuum_mbar - tank)
        if Valve.TANK_VENT in opened:
            tank_flow -= _TANK_VENT_RATE * tank
        if Valve.PIPETTE in opened:
            line_flow += _LINE_RATE * (tank - line)
            tank_flow -= _LINE_RATE * (tank - line) * _LINE_TO_TANK_VOLUME
        if Valve.PIPETTE_VENT in opened:
            line_flow -= _LINE_VENT_RATE * line
        self.tank_mbar += tank_flow * seconds
        self.pipette_mbar += line_flow * seconds
