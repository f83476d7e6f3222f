"""Guided steps for the pressure line: each valve's polarity, leaks, and the sensors' zero and scale."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product

from autopatcher.app._hardware import open_board
from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._sensors import Pressures, read_pressures
from autopatcher.app.commissioning._visit import Visit
from autopatcher.core import AutopatcherError, wait_until
from autopatcher.devices import SAFE_VALVES, Daq, Valve

_TANK_VALVES = (Valve.SUPPLY, Valve.VACUUM, Valve.TANK_VENT)
_LINE_VALVES = (Valve.PIPETTE, Valve.PIPETTE_VENT)
_CHARGE_MBAR = 120.0
_RUNAWAY_MBAR = 500.0
_STILL_MBAR_S = 15.0
_LOOK_S, _LIMIT_S, _LEAK_S = 0.3, 3.0, 1.0
_MOST_GAIN_MBAR_S = 4.0
_MOST_TANK_LOSS_PER_S, _MOST_LINE_LOSS_PER_S = 0.07, 0.2
_WORTH_ZEROING_MBAR = 30.0
_GAUGE_MBAR = 200.0


@dataclass(frozen=True)
class _Line:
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

    def hold(self, *valves: Valve, seconds: float = _LOOK_S) -> Pressures:
        self.open(*valves, until=lambda _: False, limit_s=seconds)
        return self.read()

    def rest(self) -> Pressures | None:
        """The readings with both vents open, once they are still."""
        before = self.read()

        def still(now: Pressures) -> bool:
            nonlocal before
            if (seconds := now.time_s - before.time_s) < _LOOK_S:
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


def check_valves(visit: Visit, pipette: int) -> Iterator[Check]:
    name = visit.config.rig.pipettes[pipette].name
    key = ("hardware", "pipettes", pipette, "daq", "valve_open_when_high")
    wrong: list[Valve] = []
    for valves, behave, advice in (
        (_TANK_VALVES, _tank_behaves, "both supplies are on, and the tank's sensor and valve_lines"),
        (_LINE_VALVES, _line_behaves, "the tube is closed, and the pipette's sensor and valve_lines"),
    ):
        if (found := _find_wrong(visit, pipette, valves, behave)) is None:
            problem = f"with no polarity do the valves {_names(valves)} work: check that {advice}"
            yield Check(f"{name}, valve polarity", False, problem)
            return
        wrong += found
        visit.findings.correct(key, _flipped(visit, pipette, found))
    detail = f"corrected for {_names(wrong)}" if wrong else "all five valves open and shut as they should"
    yield Check(f"{name}, valve polarity", True, detail)
    with _opened(visit, pipette) as line:
        if (zero := line.rest()) is None:
            raise AutopatcherError("vented, the sensors do not come to rest: check their cables")
        leaks = list(_leaks(line, zero))
    yield Check(f"{name}, leaks", not leaks, "; ".join(leaks) or "the tank and the tube hold their pressure")
    if abs(zero.pipette_mbar) > _WORTH_ZEROING_MBAR:
        settings = visit.config.rig.pressure
        zero_v = settings.sensor_zero_v + zero.pipette_mbar / settings.sensor_mbar_per_v
        visit.findings.correct(("rig", "pressure", "sensor_zero_v"), round(zero_v, 3))


def _find_wrong(
    visit: Visit, pipette: int, valves: Sequence[Valve], behave: Callable[[_Line], bool]
) -> list[Valve] | None:
    """The fewest of `valves` whose polarity must be turned for them to behave."""
    with _opened(visit, pipette) as line:
        for turned in sorted(product((False, True), repeat=len(valves)), key=sum):
            suspects = [valve for valve, turn in zip(valves, turned, strict=True) if turn]
            if behave(replace(line, turned=frozenset(suspects))):
                return suspects
    return None


def _tank_behaves(line: _Line) -> bool:
    """The supply raises it and the vacuum lowers it; it keeps more with its vent shut than open."""
    for valve in (Valve.SUPPLY, Valve.VACUUM):
        if (zero := line.rest()) is None or not line.charge(zero, valve):
            return False
        steps = (line.read(), line.hold(Valve.PIPETTE_VENT), line.hold(*SAFE_VALVES))
        full, shut, vented = (step.tank_mbar - zero.tank_mbar for step in steps)
        if not (full and shut / full > 0.5 and vented / shut < 0.8 * min(shut / full, 1.0)):
            return False
    return True


def _line_behaves(line: _Line) -> bool:
    """Beside a charged tank it has none of the pressure when vented, and all of it when connected."""
    if (zero := line.rest()) is None or not line.charge(zero):
        return False
    for valve, wanted_share in ((Valve.PIPETTE_VENT, 0.0), (Valve.PIPETTE, 1.0)):
        now = line.hold(valve, seconds=2 * _LOOK_S)
        tank_mbar = now.tank_mbar - zero.tank_mbar
        if abs(now.pipette_mbar - zero.pipette_mbar - wanted_share * tank_mbar) >= 0.15 * tank_mbar:
            return False
    return True


def _leaks(line: _Line, zero: Pressures) -> Iterator[str]:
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


def check_sensor_scale(visit: Visit, pipette: int) -> Iterator[Check]:
    """Against a gauge, above and below the atmosphere, so that one slip of the hand changes nothing."""
    title, settings = f"{visit.config.rig.pipettes[pipette].name}, sensor scale", visit.config.rig.pressure
    ratios = []
    with visit.whole_rig() as (rig, _):
        regulator = rig.pipettes[pipette].pressure
        for mbar in (min(_GAUGE_MBAR, settings.max_mbar), max(-_GAUGE_MBAR, settings.min_mbar)):
            regulator.hold(mbar)
            regulator.wait_settled(visit.cancel)
            gauge_mbar = visit.number("gauge", "What does the gauge read?", "mbar", (-1000, 3000))
            regulator.wait_settled(visit.cancel)
            ratios.append(abs(gauge_mbar / (regulator.pipette_mbar or mbar)))
    ratio = sum(ratios) / 2
    if abs(ratios[0] - ratios[1]) >= 0.15 * ratio:
        detail = (
            f"the gauge reads {ratios[0]:.0%} of the sensor's pressure but {ratios[1]:.0%} of its suction"
        )
        yield Check(title, False, f"{detail}: check the gauge's zero, and repeat the step")
        return
    detail = f"the gauge reads {ratio:.0%} of what the sensor does"
    if abs(ratio - 1) > 0.05:
        scale = float(f"{settings.sensor_mbar_per_v * ratio:.3g}")
        visit.findings.correct(("rig", "pressure", "sensor_mbar_per_v"), scale)
        detail += "; corrected"
    yield Check(title, True, detail)


def _names(valves: Sequence[Valve]) -> str:
    return ", ".join(f"{valve.value} ({valve.name.lower().replace('_', ' ')})" for valve in valves)


def _flipped(visit: Visit, pipette: int, valves: Sequence[Valve]) -> tuple[bool, ...]:
    polarities = visit.config.hardware.pipettes[pipette].daq.valve_open_when_high
    return tuple(high != (valve in valves) for valve, high in zip(Valve, polarities, strict=True))


@contextmanager
def _opened(visit: Visit, pipette: int) -> Iterator[_Line]:
    own = visit.config.hardware.pipettes[pipette].daq
    wirings = next(wirings for wirings in visit.config.hardware.boards() if own in wirings)
    with visit.using(open_board(wirings, visit.clock)) as board:
        yield _Line(visit, board.daq(wirings.index(own)))
