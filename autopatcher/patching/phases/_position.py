"""Before the slice is entered: find the cell again, go to the start of the path, and check the tip."""

from autopatcher.core import length
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._follower import Follower
from autopatcher.patching._outcome import AttemptFailed, OperatorNeeded, Outcome, Phase, PhaseEnd
from autopatcher.patching.phases._approach import ApproachSettings, replan
from autopatcher.rig import NotSeenError, update_tip_by_sight
from autopatcher.vision.tracking import TrackingSettings


def position(attempt: Attempt, settings: ApproachSettings, tracking: TrackingSettings) -> PhaseEnd:
    """Bring the tip onto the line that leads to the cell, without entering the slice."""
    rig, motion = attempt.rig, attempt.pipette.motion
    attempt.pressurise(settings.pressure_mbar)
    _find_cell_again(attempt)
    motion.move_to(replan(attempt, settings)[0], attempt.cancel)
    if (
        rig.settings.tip.correct_before_entry
        and not attempt.tip_checked
        and rig.microscope.can_see(motion.tip_um())
    ):
        _correct_tip(attempt)
        motion.move_to(attempt.path_um[0], attempt.cancel)
    if settings.follow_with_microscope:
        rig.microscope.look_at(attempt.target_um, attempt.cancel)
        if settings.track_cell and attempt.follower is None and rig.microscope.can_see(attempt.target_um):
            assert attempt.target is not None
            attempt.follower = Follower(rig.microscope, motion, attempt.target, tracking, attempt.cancel)
        attempt.keep_picture("cell before")
    return PhaseEnd(Phase.APPROACH, f"on a path of {length(attempt.path_um[1] - attempt.path_um[0]):.0f} µm")


def _find_cell_again(attempt: Attempt) -> None:
    if attempt.target is None or attempt.target.seen_s is None or attempt.memory is None:
        return
    attempt.say("Finding the cell again")
    found = attempt.memory.find_again(attempt.target, attempt.cancel)
    if found is None:
        raise AttemptFailed(Outcome.NOT_FOUND, "the cell is no longer to be seen where the scan found it")
    attempt.target = found
    attempt.record(target_um=found.position_um)


def _correct_tip(attempt: Attempt) -> None:
    # Once only: an operator who resumes after the question has answered for the tip.
    attempt.tip_checked = True
    attempt.say("Checking the tip")
    try:
        update = update_tip_by_sight(attempt.rig, attempt.pipette, attempt.cancel)
    except NotSeenError as doubt:
        raise OperatorNeeded(f"{doubt} Click the tip with Update tip, then resume.") from doubt
    except BaseException:
        attempt.tip_checked = False
        raise
    attempt.say(f"The tip was corrected by {update.correction_um:.1f} µm")
