"""The guided step for the valves: the polarity of each, leaks, and the sensors' zero."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._line import LOOK_S, Line, open_line
from autopatcher.app.commissioning._sensors import Pressures
from autopatcher.app.commissioning._visit import Visit
from autopatcher.core import AutopatcherError
from autopatcher.devices import SAFE_VALVES, Valve

_TANK_VALVES = (Valve.SUPPLY, Valve.VACUUM, Valve.TANK_VENT)
_LINE_VALVES = (Valve.PIPETTE, Valve.PIPETTE_VENT)
_LEAK_S = 1.0
_MOST_GAIN_MBAR_S = 4.0
_MOST_TANK_LOSS_PER_S, _MOST_LINE_LOSS_PER_S = 0.07, 0.2
_WORTH_ZEROING_MBAR = 30.0


def check_valves(visit: Visit, index: int) -> Iterator[Check]:
    name = visit.config.rig.pipettes[index].name
    key = ("hardware", "pipettes", index, "daq", "valve_open_when_high")
    wrong: list[Valve] = []
    for valves, behave, advice in (
        (_TANK_VALVES, _tank_behaves, "both supplies are on, and the tank's sensor and valve_lines"),
        (_LINE_VALVES, _line_behaves, "the tube is closed, and the pipette's sensor and valve_lines"),
    ):
        if (found := _find_wrong(visit, index, valves, behave)) is None:
            problem = f"with no polarity do the valves {_names(valves)} work: check that {advice}"
            yield Check(f"{name}, valve polarity", False, problem)
            return
        wrong += found
        visit.findings.correct(key, _flipped(visit, index, found))
    detail = f"corrected for {_names(wrong)}" if wrong else "all five valves open and shut as they should"
    yield Check(f"{name}, valve polarity", True, detail)
    with open_line(visit, index) as line:
        if (zero := line.rest()) is None:
            raise AutopatcherError("vented, the sensors do not come to rest: check their cables")
        leaks = list(_leaks(line, zero))
    yield Check(f"{name}, leaks", not leaks, "; ".join(leaks) or "the tank and the tube hold their pressure")
    if abs(zero.pipette_mbar) > _WORTH_ZEROING_MBAR:
        settings = visit.config.rig.pressure
        zero_v = settings.sensor_zero_v + zero.pipette_mbar / settings.sensor_mbar_per_v
        visit.findings.correct(("rig", "pressure", "sensor_zero_v"), round(zero_v, 3))


def _find_wrong(
    visit: Visit, index: int, valves: Sequence[Valve], behave: Callable[[Line], bool]
) -> list[Valve] | None:
    """The fewest of `valves` whose polarity must be turned for them to behave."""
    with open_line(visit, index) as line:
        for turned in sorted(product((False, True), repeat=len(valves)), key=sum):
            suspects = [valve for valve, turn in zip(valves, turned, strict=True) if turn]
            if behave(replace(line, turned=frozenset(suspects))):
                return suspects
    return None


def _tank_behaves(line: Line) -> bool:
    """The supply raises it and the vacuum lowers it; it keeps more with its vent shut than open."""
    for valve in (Valve.SUPPLY, Valve.VACUUM):
        if (zero := line.rest()) is None or not line.charge(zero, valve):
            return False
        steps = (line.read(), line.hold(Valve.PIPETTE_VENT), line.hold(*SAFE_VALVES))
        full, shut, vented = (step.tank_mbar - zero.tank_mbar for step in steps)
        if not (full and shut / full > 0.5 and vented / shut < 0.8 * min(shut / full, 1.0)):
            return False
    return True


def _line_behaves(line: Line) -> bool:
    """Beside a charged tank it has none of the pressure when vented, and all of it when connected."""
    if (zero := line.rest()) is None or not line.charge(zero):
        return False
    for valve, wanted_share in ((Valve.PIPETTE_VENT, 0.0), (Valve.PIPETTE, 1.0)):
        now = line.hold(valve, seconds=2 * LOOK_S)
        tank_mbar = now.tank_mbar - zero.tank_mbar
        if abs(now.pipette_mbar - zero.pipette_mbar - wanted_share * tank_mbar) >= 0.15 * tank_mbar:
            return False
    return True


def _leaks(line: Line, zero: Pressures) -> Iterator[str]:
    def rates_mbar_s() -> tuple[Pressures, float, float]:
        first, last = line.hold(), line.hold(seconds=_LEAK_S)
        seconds, pipette_mbar, tank_mbar = (after - before for before, after in zip(first, last, strict=True))
        return first, pipette_mbar / seconds, tank_mbar / seconds

    *_, inflow = rates_mbar_s()
    if abs(inflow) > _MOST_GAIN_MBAR_S:
        valve = _names([Valve.SUPPLY if inflow > 0 else Valve.VACUUM])
        yield f"the shut tank changes by {inflow:+.0f} mbar/s: clean or replace the valve {valve}"
    line.rest()
    line.charge(zero)
    _, line_gain, _ = rates_mbar_s()
    if line_gain > _MOST_GAIN_MBAR_S:
        valve = _names([Valve.PIPETTE])
        yield f"the shut tube gains {line_gain:.0f} mbar/s: clean or replace the valve {valve}"
    line.charge(zero)
    line.hold(Valve.PIPETTE)
    full, line_change, tank_change = rates_mbar_s()
    full_mbar = max(full.tank_mbar - zero.tank_mbar, 1.0)
    for part, loss_mbar_s, most_per_s, vent in (
        ("tank", inflow - tank_change, _MOST_TANK_LOSS_PER_S, Valve.TANK_VENT),
        # Through a leaking valve the tube follows the tank down.
        ("tube", min(tank_change, 0.0) - line_change, _MOST_LINE_LOSS_PER_S, Valve.PIPETTE_VENT),
    ):
        if loss_mbar_s > most_per_s * full_mbar:
            loss = f"the {part} loses {loss_mbar_s / full_mbar:.0%} of its pressure a second"
            yield f"{loss}: check its fittings and the valve {_names([vent])}"


def _names(valves: Sequence[Valve]) -> str:
    return ", ".join(f"{valve.value} ({valve.name.lower().replace('_', ' ')})" for valve in valves)


def _flipped(visit: Visit, index: int, valves: Sequence[Valve]) -> tuple[bool, ...]:
    polarities = visit.config.hardware.pipettes[index].daq.valve_open_when_high
    return tuple(high != (valve in valves) for valve, high in zip(Valve, polarities, strict=True))
