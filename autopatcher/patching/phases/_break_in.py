"""Break-in: ever stronger suction pulses, each ended the moment the membrane gives."""

from collections.abc import Callable

from autopatcher.core import Settings, ranged
from autopatcher.ephys import Reading
from autopatcher.patching._attempt import Attempt, Levels
from autopatcher.patching._outcome import AttemptFailed, Outcome, Phase, PhaseEnd

_RETREAT_SPEED_UM_S = 3.0


class BreakInPulseSettings(Settings):
    """The suction pulses."""

    first_mbar: float = ranged(-150.0, -800, -30, "Suction of the first pulse")
    growth_mbar: float = ranged(-40.0, -200, 0, "Added to each further pulse")
    strongest_mbar: float = ranged(-550.0, -800, -30, "No pulse is stronger")
    first_s: float = ranged(0.3, 0.05, 5, "Length of the first pulse")
    growth_s: float = ranged(0.05, 0, 1, "Added to each further pulse")
    pause_s: float = ranged(1.0, 0.4, 30, "Measuring time before each pulse")
    limit_s: float = ranged(60.0, 1, 600, "Give up after this long")
    min_seal_mohm: float = ranged(200.0, 20, 2000, "Below this, with no cell's transient, the seal is lost")
    retreat_after: int = ranged(0, 0, 100, "Draw back once after this many pulses; 0 for never")
    retreat_um: float = ranged(3.0, 0, 5, "By this much")
    zap_from: int = ranged(0, 0, 100, "Zap during this pulse and each later one; 0 for never")
    zap_mv: float = ranged(800.0, -1000, 1000, "Size of the zap")
    zap_ms: float = ranged(0.5, 0.02, 10, "Length of the zap")


class _AnySignOfRupture:
    """One reading is enough to end a pulse: a false alarm costs a second, and sucking on costs the cell."""

    def __init__(self, seal_mohm: float) -> None:
        self._floor_mohm = 0.4 * seal_mohm

    def update(self, reading: Reading) -> bool:
        return bool(reading.whole_cell) or not reading.total_mohm > self._floor_mohm


def break_in(attempt: Attempt, settings: BreakInPulseSettings, holding_mv: float) -> PhaseEnd:
    pipette = attempt.pipette
    if not pipette.holds_cell():
        raise AttemptFailed(Outcome.LOST_CELL, "there is no seal to break")
    pipette.pressure.vent()
    pipette.clamp.prepare_for_cell(holding_mv)
    levels = _measure_seal(attempt, settings)
    if not levels.whole_cell:
        pipette.clamp.compensate_fast()
    end_s, pulses = attempt.now() + settings.limit_s, 0
    while not (levels := _measure_seal(attempt, settings)).whole_cell:
        if attempt.now() >= end_s:
            raise AttemptFailed(Outcome.NO_BREAK_IN, f"the membrane withstood {pulses} pulses")
        if 0 < settings.retreat_after == pulses:
            pipette.motion.withdraw(settings.retreat_um, _RETREAT_SPEED_UM_S, attempt.cancel)
        mbar = max(settings.first_mbar + pulses * settings.growth_mbar, settings.strongest_mbar)
        seconds = min(settings.first_s + pulses * settings.growth_s, 30.0)
        pulses += 1
        attempt.say(f"Pulse {pulses}: {mbar:g} mbar for {seconds:.2f} s")
        attempt.record(break_in_pulses=pulses, last_break_in_pulse_s=seconds)
        ruptured = attempt.watch(_AnySignOfRupture(levels.total_mohm))
        _pulse(attempt, settings, mbar, seconds, ruptured, zap=0 < settings.zap_from <= pulses)
    return PhaseEnd(Phase.ACCESS, f"the membrane opened after {pulses} pulse{'' if pulses == 1 else 's'}")


def _measure_seal(attempt: Attempt, settings: BreakInPulseSettings) -> Levels:
    levels = attempt.measure(settings.pause_s)
    if not levels.whole_cell and levels.total_mohm < settings.min_seal_mohm:
        # The membrane may have opened half-way through that measurement.
        levels = attempt.measure(settings.pause_s)
        if not levels.whole_cell and levels.total_mohm < settings.min_seal_mohm:
            raise AttemptFailed(Outcome.LOST_CELL, f"the seal fell to {levels.total_mohm:.0f} MΩ at break-in")
    return levels


def _pulse(
    attempt: Attempt,
    settings: BreakInPulseSettings,
    mbar: float,
    seconds: float,
    ruptured: Callable[[], bool],
    zap: bool,
) -> None:
    pipette, pressure = attempt.pipette, attempt.pipette.pressure
    limit_s = seconds + pressure.settings.settle_limit_s + 1

    def over() -> bool:
        return ruptured() or not pressure.pulsing or pipette.stale_reason() is not None

    try:
        attempt.cancel.check()
        pressure.pulse(mbar, seconds)
        if (
            zap
            and attempt.wait(limit_s, lambda: over() or (pressure.pipette_mbar or 0) < mbar / 2)
            and not over()
        ):
            pipette.clamp.zap(settings.zap_mv, settings.zap_ms)
            # A zap blinds the monitor, so the suction ends with it.
            return
        attempt.wait(limit_s, over)
    finally:
        pressure.vent()
