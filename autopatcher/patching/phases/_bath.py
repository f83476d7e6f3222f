"""Bath check: is the tip immersed, whole and open?"""

from typing import Self

from pydantic import model_validator

from autopatcher.core import Settings, ranged
from autopatcher.ephys import BathDetector
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import AttemptFailed, Outcome, Phase, PhaseEnd
from autopatcher.rig import TipCondition


class BathCheckSettings(Settings):
    """What a good pipette reads in the bath."""

    pressure_mbar: float = ranged(50.0, 5, 300, "Keeps the tip clean in the bath")
    min_mohm: float = ranged(2.0, 0.1, 50, "Below this the tip is broken")
    max_mohm: float = ranged(10.0, 1, 50, "Above this the tip is clogged")
    clog_rise_mohm: float = ranged(1.5, 0.2, 20, "A lasting rise over the fresh pipette that means a clog")
    break_share: float = ranged(0.7, 0.1, 0.95, "Under this share of the fresh resistance the tip is broken")
    blow_out_mbar: float = ranged(300.0, 0, 1000, "Tried once, in the bath, against a clog")
    blow_out_s: float = ranged(2.0, 0, 30, "Length of that blow")
    limit_s: float = ranged(12.0, 2, 120, "How long to wait for a steady bath resistance")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_mohm >= self.max_mohm:
            raise ValueError(f"min_mohm is {self.min_mohm:g} but must be below max_mohm, {self.max_mohm:g}")
        return self


def check_bath(attempt: Attempt, settings: BathCheckSettings) -> PhaseEnd:
    """Zero the offset and measure the open tip."""
    pipette, motion = attempt.pipette, attempt.pipette.motion
    attempt.pressurise(settings.pressure_mbar)
    if motion.in_tissue():
        attempt.say("Leaving the slice to measure the pipette in the bath")
        motion.withdraw(motion.way_out_um(), attempt.rig.settings.safety.bath_speed_um_s, attempt.cancel)
    resistance_mohm = measure_open_tip(attempt, settings)
    if _condition(attempt, resistance_mohm, settings) is TipCondition.CLOGGED and settings.blow_out_s:
        attempt.say(f"The tip reads {resistance_mohm:.1f} MΩ: blowing it out")
        attempt.pressurise(settings.blow_out_mbar)
        attempt.wait(settings.blow_out_s)
        attempt.pressurise(settings.pressure_mbar)
        resistance_mohm = measure_open_tip(attempt, settings)
    attempt.record(first_resistance_mohm=resistance_mohm)
    require_sound_tip(attempt, resistance_mohm, settings)
    pipette.fresh_mohm = pipette.fresh_mohm or resistance_mohm
    return PhaseEnd(Phase.POSITION, f"the pipette reads {resistance_mohm:.2f} MΩ")


def measure_open_tip(attempt: Attempt, settings: BathCheckSettings) -> float:
    clamp = attempt.pipette.clamp
    clamp.prepare_for_bath()
    clamp.zero_offset()
    bath = BathDetector(attempt.detection.bath)
    if not attempt.wait(settings.limit_s, attempt.watch(bath)):
        raise AttemptFailed(
            Outcome.NOT_IN_BATH,
            f"no steady bath resistance ({attempt.measure().total_mohm:.0f} MΩ): "
            "the tip is in air or blocked, or the ground is off",
        )
    clamp.compensate_fast()
    return attempt.measure().total_mohm


def require_sound_tip(attempt: Attempt, resistance_mohm: float, settings: BathCheckSettings) -> None:
    """Fail the attempt if an open tip's resistance shows a break or a clog."""
    condition, fresh = _condition(attempt, resistance_mohm, settings), attempt.pipette.fresh_mohm
    if condition is not None:
        attempt.pipette.condition = condition
        expected = (
            f"{fresh:.2f} MΩ when fresh"
            if fresh
            else f"allowed {settings.min_mohm:g} to {settings.max_mohm:g} MΩ"
        )
        outcome = Outcome.BROKEN if condition is TipCondition.BROKEN else Outcome.CLOGGED
        raise AttemptFailed(outcome, f"the tip is {condition}: {resistance_mohm:.2f} MΩ ({expected})")


def _condition(attempt: Attempt, resistance_mohm: float, settings: BathCheckSettings) -> TipCondition | None:
    fresh = attempt.pipette.fresh_mohm
    if resistance_mohm < (fresh * settings.break_share if fresh else settings.min_mohm):
        return TipCondition.BROKEN
    if resistance_mohm > (fresh + settings.clog_rise_mohm if fresh else settings.max_mohm):
        return TipCondition.CLOGGED
    return None
