"""The hunt: lower the tip onto the cell until its membrane raises the resistance."""

import math

from pydantic import Field

from autopatcher.core import Settings, Vector, length, ranged
from autopatcher.ephys import ContactDetector
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import AttemptFailed, Outcome, Phase, PhaseEnd
from autopatcher.patching.phases._approach import observe
from autopatcher.patching.phases._bath import BathCheckSettings, require_sound_tip

_REPEAT_SLACK_UM = 3.0
_LIFT_ON_RESUME_UM = 3.0
_LOOK_EVERY_UM, _SLIP_UM, _FOLLOW_SPEED_UM_S = 2.5, 1.0, 4.0


class HuntSettings(Settings):
    """The last micrometres. What counts as contact is under detection."""

    pressure_mbar: float = ranged(30.0, 5, 150, "Low, so as not to blow the cell away")
    speed_um_s: float = ranged(1.5, 0.2, 10, "Speed downwards")
    overshoot_um: float = ranged(10.0, 0, 30, "A miss is declared this far below the cell's centre")
    max_aside_um: float = ranged(30.0, 5, 100, "Do not hunt further than this beside the cell")
    press_um: float = ranged(0.8, 0, 4, "Go on by this after contact, to dimple the membrane")
    hard_mohm: float = ranged(
        1.4, 0, 20, "A contact this far over its threshold is taken for a vessel; 0 for never"
    )
    follow_cell: bool = Field(
        True, description="If the cell is tracked, go sideways after it when it slips away"
    )
    repeat_hit: bool = Field(False, description="Lift the tip and require the contact a second time")
    repeat_lift_um: float = ranged(8.0, 2, 20, "How far to lift it")


def hunt(attempt: Attempt, settings: HuntSettings, bath: BathCheckSettings, low_tries: int) -> PhaseEnd:
    """While `low_tries` are left, a vessel or a miss leads to another path, unless the operator aimed."""
    may_retry = attempt.low_tries < low_tries and not attempt.resumed
    motion = attempt.pipette.motion
    to_cell = attempt.target_um - motion.tip_um()
    if length(to_cell[:2]) > settings.max_aside_um:
        raise AttemptFailed(
            Outcome.MISSED, f"the tip is {length(to_cell[:2]):.0f} µm beside the cell, not above it"
        )
    attempt.pressurise(settings.pressure_mbar)
    attempt.entered_tissue, attempt.touched = True, False
    if attempt.resumed:
        # It may be touching already, and then the baseline would include the contact.
        attempt.move((0, 0, _LIFT_ON_RESUME_UM), settings.speed_um_s)
    attempt.record(hunt_start_distance_um=length(to_cell))
    free_mohm = attempt.measure().total_mohm
    fresh_mohm = attempt.pipette.fresh_mohm or free_mohm
    if attempt.low_tries and not attempt.resumed and free_mohm > fresh_mohm + bath.clog_rise_mohm:
        # The tip was sound a few micrometres back.
        return _meet_obstacle(attempt, "the low path ends in an obstacle")
    require_sound_tip(attempt, free_mohm, bath)

    lowest_z = max(
        attempt.target_um[2] - settings.overshoot_um, attempt.rig.chamber.lowest_z_um + settings.press_um + 1
    )
    start_um, contact_mohm = motion.tip_um(), attempt.detection.contact.rise_mohm
    while _descend_to_contact(attempt, settings, lowest_z):
        if settings.repeat_hit and not _hit_repeats(attempt, settings, lowest_z):
            attempt.say("The contact did not repeat: hunting on")
            continue
        attempt.move((0, 0, -settings.press_um), settings.speed_um_s)
        pressed_mohm = attempt.measure(0.3).total_mohm
        rise_mohm = pressed_mohm - free_mohm
        if may_retry and 0 < settings.hard_mohm < rise_mohm - contact_mohm:
            return _meet_obstacle(attempt, f"a rise of {rise_mohm:.1f} MΩ is too hard for a cell")
        if may_retry and attempt.follower and rise_mohm < contact_mohm / 2:
            return _try_again(attempt, start_um, "the cell slipped off the tip")
        attempt.touched = True
        attempt.keep_picture("cell after")
        return PhaseEnd(Phase.SEAL, f"contact at {pressed_mohm:.2f} MΩ")
    require_sound_tip(attempt, attempt.measure().total_mohm, bath)
    reason = f"no contact down to {settings.overshoot_um:g} µm below the cell's centre"
    if may_retry and attempt.follower:
        return _try_again(attempt, start_um, reason)
    raise AttemptFailed(Outcome.MISSED, reason)


def _meet_obstacle(attempt: Attempt, reason: str) -> PhaseEnd:
    attempt.count_obstacle()
    return PhaseEnd(Phase.AVOID, reason)


def _try_again(attempt: Attempt, start_um: Vector, reason: str) -> PhaseEnd:
    """Back up the way it came, and on to the next low path if the cell is in sight."""
    assert attempt.follower is not None
    attempt.move((0, 0, start_um[2] - attempt.pipette.motion.tip_um()[2]), _FOLLOW_SPEED_UM_S)
    observe(attempt, attempt.follower, with_depth=True)
    if attempt.follower.track.lost:
        raise AttemptFailed(Outcome.MISSED, reason)
    attempt.low_tries += 1
    return PhaseEnd(Phase.APPROACH, reason)


def _descend_to_contact(attempt: Attempt, settings: HuntSettings, lowest_z_um: float) -> bool:
    motion, follower = attempt.pipette.motion, attempt.follower
    distance_um = motion.tip_um()[2] - lowest_z_um
    if distance_um < 0.1:
        return False
    touching = attempt.watch(ContactDetector(attempt.detection.contact))
    attempt.wait(1.0)
    aim_um = motion.tip_um() - attempt.target_um
    # After a pause the track is old, and the operator's aim stands.
    follows = follower and settings.follow_cell and not attempt.resumed
    steps = math.ceil(distance_um / _LOOK_EVERY_UM) if follows else 1
    for step in range(steps):
        if follower and step:
            observe(attempt, follower, with_depth=False)
            slipped_um = (attempt.target_um + aim_um - motion.tip_um()) * (1, 1, 0)
            slipped = _SLIP_UM < length(slipped_um) < follower.track.radius_um
            if slipped and not attempt.move(slipped_um, _FOLLOW_SPEED_UM_S, touching):
                return True
        if not attempt.move((0, 0, -distance_um / steps), settings.speed_um_s, touching):
            return True
    return attempt.wait(0.5, touching)


def _hit_repeats(attempt: Attempt, settings: HuntSettings, lowest_z_um: float) -> bool:
    attempt.say("Contact: lifting the tip to repeat it")
    hit_z_um = attempt.pipette.motion.tip_um()[2]
    attempt.move((0, 0, settings.repeat_lift_um), 3 * settings.speed_um_s)
    return _descend_to_contact(attempt, settings, max(hit_z_um - _REPEAT_SLACK_UM, lowest_z_um))
