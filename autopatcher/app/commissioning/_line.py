"""One pipette's pressure line, worked valve by valve without the regulator."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from autopatcher.app._hardware import open_board
from autopatcher.app.commissioning._sensors import Pressures, read_pressures
from autopatcher.app.commissioning._visit import Visit
from autopatcher.core import wait_until
from autopatcher.devices import SAFE_VALVES, Daq, Valve

_CHARGE_MBAR = 120.0
_RUNAWAY_MBAR = 500.0
_STILL_MBAR_S = 15.0
LOOK_S = 0.3
_LIMIT_S = 3.0


@dataclass(frozen=True)
class Line:
    """Valves worked directly. Pressures are on the settings' scale, which need only be roughly right."""

    visit: Visit
    daq: Daq
    turned: frozenset[Valve] = frozenset()
    """Tried with the other polarity. Closing the board still writes the settings' own safe pattern."""

    def set(self, *valves: Valve) -> None:
        self.daq.set_valves(frozenset(valves) ^ self.turned)

    def read(self) -> Pressures:
        return read_pressures(self.visit, self.daq)

    def open(self, *valves: Valve, until: Callable[[Pressures], bool], limit_s: float = _LIMIT_S) -> bool:
        """Whether `until` came true. A tank that runs away ends the wait."""
        bound_mbar, met = max(abs(self.read().tank_mbar) + _CHARGE_MBAR, _RUNAWAY_MBAR), False

        def over() -> bool:
            nonlocal met
            met = until(now := self.read())
            return met or abs(now.tank_mbar) > bound_mbar

        self.set(*valves)
        wait_until(self.visit.clock, over, limit_s, self.visit.cancel, poll_s=0)
        return met

    def hold(self, *valves: Valve, seconds: float = LOOK_S) -> Pressures:
        self.open(*valves, until=lambda _: False, limit_s=seconds)
        return self.read()

    def rest(self) -> Pressures | None:
        """The readings with both vents open, once they are still."""
        before = self.read()

        def still(now: Pressures) -> bool:
            nonlocal before
            if (seconds := now.time_s - before.time_s) < LOOK_S:
                return False
            change_mbar, before = math.dist(now[1:], before[1:]), now
            return change_mbar < _STILL_MBAR_S * seconds

        return self.read() if self.open(*SAFE_VALVES, until=still) else None

    def charge(self, zero: Pressures, valve: Valve = Valve.SUPPLY) -> bool:
        sign = 1 if valve is Valve.SUPPLY else -1
        charged = self.open(
            valve,
            Valve.PIPETTE_VENT,
            until=lambda now: sign * (now.tank_mbar - zero.tank_mbar) > _CHARGE_MBAR,
        )
        self.set(Valve.PIPETTE_VENT)
        return charged


@contextmanager
def open_line(visit: Visit, index: int) -> Iterator[Line]:
    own = visit.config.hardware.pipettes[index].daq
    wirings = next(wirings for wirings in visit.config.hardware.boards() if own in wirings)
    with visit.using(open_board(wirings, visit.clock)) as board:
        yield Line(visit, board.daq(wirings.index(own)))
