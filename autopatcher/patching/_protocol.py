"""The whole protocol: every phase's settings, and which function runs each phase."""

from typing import assert_never

from pydantic import Field

from autopatcher.core import Settings
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import Phase, PhaseEnd
from autopatcher.patching.phases._approach import ApproachSettings, approach
from autopatcher.patching.phases._avoid import AvoidSettings, avoid
from autopatcher.patching.phases._bath import BathCheckSettings, check_bath
from autopatcher.patching.phases._break_in import BreakInPulseSettings, break_in
from autopatcher.patching.phases._clean import CleanSettings, clean
from autopatcher.patching.phases._expel import ExpelSettings, expel
from autopatcher.patching.phases._harvest import HarvestSettings, first_phase_of_leaving, harvest, reseal
from autopatcher.patching.phases._hunt import HuntSettings, hunt
from autopatcher.patching.phases._position import position
from autopatcher.patching.phases._record import record
from autopatcher.patching.phases._retract import RetractSettings, retract
from autopatcher.patching.phases._seal import SealSettings, seal
from autopatcher.patching.phases._whole_cell import AccessSettings, WholeCellSettings, check_access, hold_cell
from autopatcher.patching.recording._protocols import RecordingSettings
from autopatcher.patching.survey._ranking import RankingSettings
from autopatcher.patching.survey._scan import ScanSettings
from autopatcher.rig import Pipette, TipCondition
from autopatcher.vision.tracking import TrackingSettings


class PatchSettings(Settings):
    """The protocol, phase by phase."""

    scan: ScanSettings = Field(default_factory=ScanSettings)
    ranking: RankingSettings = Field(default_factory=RankingSettings)
    bath: BathCheckSettings = Field(default_factory=BathCheckSettings)
    approach: ApproachSettings = Field(default_factory=ApproachSettings)
    tracking: TrackingSettings = Field(default_factory=TrackingSettings)
    avoid: AvoidSettings = Field(default_factory=AvoidSettings)
    hunt: HuntSettings = Field(default_factory=HuntSettings)
    seal: SealSettings = Field(default_factory=SealSettings)
    break_in: BreakInPulseSettings = Field(default_factory=BreakInPulseSettings)
    access: AccessSettings = Field(default_factory=AccessSettings)
    recording: RecordingSettings = Field(default_factory=RecordingSettings)
    whole_cell: WholeCellSettings = Field(default_factory=WholeCellSettings)
    harvest: HarvestSettings = Field(default_factory=HarvestSettings)
    retract: RetractSettings = Field(default_factory=RetractSettings)
    expel: ExpelSettings = Field(default_factory=ExpelSettings)
    clean: CleanSettings = Field(default_factory=CleanSettings)


def cleans_by_itself(pipette: Pipette, settings: PatchSettings) -> bool:
    return (
        settings.clean.enabled
        and pipette.cleaner is not None
        and pipette.condition is not TipCondition.BROKEN
    )


def run_phase(phase: Phase, attempt: Attempt, settings: PatchSettings) -> PhaseEnd:
    holding_mv = settings.seal.final_holding_mv
    match phase:
        case Phase.BATH:
            return check_bath(attempt, settings.bath)
        case Phase.POSITION:
            return position(attempt, settings.approach, settings.tracking)
        case Phase.APPROACH:
            return approach(attempt, settings.approach)
        case Phase.AVOID:
            return avoid(attempt, settings.avoid, settings.approach, settings.bath)
        case Phase.HUNT:
            return hunt(attempt, settings.hunt, settings.bath, settings.avoid.low_tries)
        case Phase.SEAL:
            return seal(attempt, settings.seal)
        case Phase.BREAK_IN:
            return break_in(attempt, settings.break_in, holding_mv)
        case Phase.ACCESS:
            return check_access(
                attempt, settings.access, holding_mv, then_record=bool(settings.recording.automatic())
            )
        case Phase.RECORD:
            return record(attempt, settings.recording, settings.access, settings.whole_cell, holding_mv)
        case Phase.WHOLE_CELL:
            return hold_cell(
                attempt, settings.whole_cell, lambda: first_phase_of_leaving(attempt, settings.harvest)
            )
        case Phase.HARVEST:
            return harvest(attempt, settings.harvest)
        case Phase.RESEAL:
            return reseal(attempt, settings.harvest)
        case Phase.RETRACT:
            dirty = attempt.entered_tissue or attempt.pipette.condition is not TipCondition.CLEAN
            wanted = attempt.cleaning_asked or (dirty and cleans_by_itself(attempt.pipette, settings))
            return retract(attempt, settings.retract, then_clean=wanted)
        case Phase.EXPEL:
            return expel(attempt, settings.expel, then_clean=cleans_by_itself(attempt.pipette, settings))
        case Phase.CLEAN:
            return clean(attempt, settings.clean, settings.bath)
    assert_never(phase)
