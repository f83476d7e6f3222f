"""Harvest: drawing out cytoplasm and nucleus, and leaving the cell so slowly that its membrane reseals."""

from pydantic import Field

from autopatcher.core import Settings, ranged
from autopatcher.patching._attempt import Attempt, Levels
from autopatcher.patching._outcome import Phase, PhaseEnd
from autopatcher.patching.recording._desk import Leaving

_LOOK_S = 1.0
_GENTLE_S = 3.0
_STEP_UM = 0.5
_STEP_SPEED_UM_S = 5.0
_OPEN_TIP_MOHM = 30.0
_SLIPPING = 0.8
_MOST_PAUSES = 10


class HarvestSettings(Settings):
    """What becomes of a cell after its recording."""

    mode: Leaving = Field(
        Leaving.RETRACT, description="retract, reseal (for a filled cell), cytoplasm or nucleus"
    )
    holding_mv: float = ranged(-55.0, -100, 0, "Held while drawing and resealing")
    first_mbar: float = ranged(-20.0, -100, 0, "The suction begins with this")
    suction_mbar: float = ranged(-70.0, -200, -10, "Draws the cytoplasm, and keeps the nucleus on the tip")
    cytoplasm_s: float = ranged(30.0, 1, 900, "How long cytoplasm alone is drawn")
    nucleus_limit_s: float = ranged(90.0, 1, 900, "How long to wait for the nucleus")
    nucleus_access_ratio: float = ranged(2.0, 1.1, 20, "The nucleus is there when access has risen this much")
    speed_um_s: float = ranged(0.2, 0.02, 1, "Of the withdrawal")
    resealed_mohm: float = ranged(500.0, 100, 5000, "Above this, with no cell's transient, it looks resealed")
    beyond_um: float = ranged(20.0, 0, 100, "It must look so for this much further: a thin neck does too")
    max_um: float = ranged(60.0, 5, 200, "Give up if it does not look resealed this far out")


def leaving_of(attempt: Attempt, settings: HarvestSettings) -> Leaving:
    return attempt.desk.leaving or settings.mode


def first_phase_of_leaving(attempt: Attempt, settings: HarvestSettings) -> Phase:
    phases = {Leaving.RETRACT: Phase.RETRACT, Leaving.RESEAL: Phase.RESEAL}
    return phases.get(leaving_of(attempt, settings), Phase.HARVEST)


def harvest(attempt: Attempt, settings: HarvestSettings) -> PhaseEnd:
    """Suck gently, for a set time or until the nucleus lodges in the tip and raises the access resistance."""
    pipette, wants_nucleus = attempt.pipette, leaving_of(attempt, settings) is Leaving.NUCLEUS
    pipette.clamp.prepare_for_cell(settings.holding_mv)
    levels = attempt.measure(_LOOK_S)
    attempt.open_access_mohm = attempt.open_access_mohm or levels.access_mohm
    if attempt.open_access_mohm is None or _is_torn(levels):
        return PhaseEnd(Phase.RETRACT, "no open cell is attached, so nothing was drawn")
    lodged_mohm = settings.nucleus_access_ratio * attempt.open_access_mohm
    attempt.say("Drawing the nucleus to the tip" if wants_nucleus else "Drawing cytoplasm")
    attempt.desk.sample_attempt, pipette.holds_sample = attempt.id, True
    attempt.record(harvest=Leaving.CYTOPLASM.value)
    attempt.pressurise(settings.first_mbar)
    attempt.wait(_GENTLE_S)
    attempt.pressurise(settings.suction_mbar)
    began_s, signs = attempt.now(), 0
    limit_s = settings.nucleus_limit_s if wants_nucleus else settings.cytoplasm_s
    while (drawn_s := attempt.now() - began_s) < limit_s:
        levels = attempt.measure(_LOOK_S)
        if _is_torn(levels):
            pipette.pressure.vent()
            return PhaseEnd(Phase.RETRACT, f"the cell tore after {drawn_s:.0f} s of suction")
        signs = signs + 1 if levels.access_mohm is None or levels.access_mohm > lodged_mohm else 0
        if wants_nucleus and signs >= 2:
            attempt.has_nucleus = True
            return PhaseEnd(Phase.RESEAL, f"the nucleus reached the tip after {drawn_s:.0f} s")
    missing = ", and no nucleus came" if wants_nucleus else ""
    return PhaseEnd(Phase.RESEAL, f"cytoplasm was drawn for {limit_s:g} s{missing}")


def reseal(attempt: Attempt, settings: HarvestSettings) -> PhaseEnd:
    """Creep back along the axis until the membrane has closed over the tip, and so over the cell."""
    pipette = attempt.pipette
    pipette.clamp.prepare_for_cell(settings.holding_mv)
    attempt.pressurise(settings.suction_mbar if attempt.has_nucleus else 0.0)
    attempt.say("Withdrawing slowly, so that the membrane reseals")
    closed, reason = _creep_back(attempt, settings)
    pipette.pressure.vent()
    if closed and attempt.has_nucleus:
        attempt.record(harvest=Leaving.NUCLEUS.value)
    elif not pipette.holds_sample:
        attempt.record(harvest="resealed" if closed else "not resealed")
    return PhaseEnd(Phase.RETRACT, f"{reason} {attempt.withdrawn_um:.0f} µm from the cell")


def _creep_back(attempt: Attempt, settings: HarvestSettings) -> tuple[bool, str]:
    rest_s = _STEP_UM / settings.speed_um_s - _STEP_UM / _STEP_SPEED_UM_S
    before_mohm, pauses, open_until_um = 0.0, 0, attempt.withdrawn_um
    while not _is_torn(levels := attempt.measure(rest_s)):
        if levels.whole_cell or levels.total_mohm < settings.resealed_mohm:
            open_until_um = attempt.withdrawn_um
            if open_until_um >= settings.max_um:
                return False, f"still {levels.total_mohm:.0f} MΩ,"
        elif attempt.withdrawn_um - open_until_um >= settings.beyond_um:
            return True, f"resealed at {levels.total_mohm:.0f} MΩ,"
        if levels.total_mohm < _SLIPPING * before_mohm and pauses < _MOST_PAUSES:
            # A falling resistance is the start of a tear: let the membrane catch up.
            pauses += 1
            continue
        before_mohm, pauses = levels.total_mohm, 0
        attempt.pipette.motion.withdraw(_STEP_UM, _STEP_SPEED_UM_S, attempt.cancel)
        attempt.withdrawn_um += _STEP_UM
    return False, "the membrane tore"


def _is_torn(levels: Levels) -> bool:
    return not levels.whole_cell and levels.total_mohm < _OPEN_TIP_MOHM
