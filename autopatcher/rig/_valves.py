"""Which valves to open next: the regulator's decisions, with no device and no clock."""

from autopatcher.devices import Valve

_SHUT: frozenset[Valve] = frozenset()
_VENT_TOO_MBAR = 30.0
_WORTH_VENTING_MBAR = 15.0


def tolerance_mbar(target_mbar: float) -> float:
    """Fine for seal suction, wider where one valve tick moves more air."""
    return min(2.0 + 0.02 * abs(target_mbar), 8.0)


class TankControl:
    """Fills the tank while it is shut off from the pipette, so that no overshoot can reach a cell.

    A valve stays open until the pressure, carried forward by `lag_s`, would reach the band. After that it
    opens for single ticks, each followed by a rest in which the sensor catches up.
    """

    def __init__(self, lag_s: float) -> None:
        self._lag_s = lag_s
        self._valve: Valve | None = None
        self._previous: tuple[float, float] | None = None
        self._rest_until_s = 0.0
        self._known_pace: dict[Valve, float] = {}

    def update(self, time_s: float, tank_mbar: float, target_mbar: float) -> frozenset[Valve] | None:
        """The tank's valves to open, or None once it is at the target and still."""
        elapsed_s = time_s - self._previous[0] if self._previous else 0.0
        slope = abs(tank_mbar - self._previous[1]) / elapsed_s if self._previous and elapsed_s > 0 else 0.0
        self._previous = (time_s, tank_mbar)
        error, wanted = abs(target_mbar - tank_mbar), self._valve_for(tank_mbar, target_mbar)

        if tank_mbar * target_mbar < 0 and abs(tank_mbar) > _VENT_TOO_MBAR:
            self._valve = None
            return frozenset({wanted, Valve.TANK_VENT})
        if self._valve is not None:
            # A valve that has only just opened shows no slope yet: go by the last time.
            known = self._known_pace.get(self._valve, 0.0)
            if self._valve is Valve.TANK_VENT:
                slope = max(slope, 0.98 * known * abs(tank_mbar))
                self._known_pace[self._valve] = slope / max(abs(tank_mbar), 10.0)
            else:
                self._known_pace[self._valve] = slope = max(slope, 0.98 * known)
            if wanted is self._valve and error - slope * self._lag_s > tolerance_mbar(target_mbar):
                return frozenset({self._valve})
            self._valve, self._rest_until_s = None, time_s + self._lag_s
        if time_s < self._rest_until_s:
            return _SHUT
        if error <= tolerance_mbar(target_mbar):
            return None
        self._valve = wanted
        return frozenset({wanted})

    @staticmethod
    def _valve_for(tank_mbar: float, target_mbar: float) -> Valve:
        vent = tank_mbar / target_mbar > 1
        return Valve.TANK_VENT if vent else Valve.SUPPLY if target_mbar > 0 else Valve.VACUUM


def pipette_valves_while_filling(
    pipette_mbar: float, tank_mbar: float, target_mbar: float
) -> frozenset[Valve]:
    """Keep what the pipette has, or let it fall with the tank. A wrong sign or too much suction is vented."""
    wrong_sign = pipette_mbar * target_mbar < 0 and abs(pipette_mbar) > 2
    if wrong_sign or pipette_mbar < min(target_mbar, 0.0) - _WORTH_VENTING_MBAR:
        return frozenset({Valve.PIPETTE_VENT})
    falling = 0 < target_mbar < tank_mbar <= pipette_mbar + 2
    return frozenset({Valve.PIPETTE}) if falling else _SHUT
