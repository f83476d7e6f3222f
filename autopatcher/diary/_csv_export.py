"""The diary as a spreadsheet: the original program's 24 columns, ours, then the landmark tables."""

from datetime import datetime, timedelta
from pathlib import Path

from autopatcher.diary._export_files import Cell, checked_target, write_table
from autopatcher.diary._records import NOTE, AttemptRecord, LandmarkKind, PhaseRecord
from autopatcher.diary._session import Session

_LANDMARK_TABLES = {LandmarkKind.HOLDER: "Holder", LandmarkKind.SAMPLE_SIDE: "SampleSide"}


def export_csv(session: Session, path: Path) -> None:
    """Write the session to `path`, which is replaced only once the new file has been read back."""
    write_table(checked_target(path, ".csv"), _tables(session), decimals=3)


def _tables(session: Session) -> list[list[Cell]]:
    attempts, phases, landmarks = session.attempts(), session.phases(), session.landmarks()
    blank = AttemptRecord(0, 0.0, 0, None, None, None, "")
    rows: list[list[Cell]] = [list(_attempt_row(session, blank, []))]
    rows += [list(_attempt_row(session, attempt, phases).values()) for attempt in attempts]
    for kind, title in _LANDMARK_TABLES.items():
        rows += [[], [f"{title}{axis}" for axis in "XYZ"]]
        rows += [list(landmark.position_um) for landmark in landmarks if landmark.kind is kind]
    if notes := [event for event in session.events() if event.kind == NOTE and event.attempt_id is None]:
        rows += [[], ["SessionNoteTime", "SessionNote"]]
        rows += [[_time_of_day(session.started, note.time_s), note.text] for note in notes]
    if session.simulated and not attempts:
        rows += [[], ["Simulated"], [True]]
    return rows


def _attempt_row(session: Session, attempt: AttemptRecord, phases: list[PhaseRecord]) -> dict[str, Cell]:
    started = session.started
    first_s = {phase.phase: phase.start_s for phase in reversed(phases) if phase.attempt_id == attempt.id}
    x_um, y_um, z_um = attempt.target_um or (None, None, None)
    stopped = attempt.outcome == "stopped"
    return {
        "StartDate": (started + timedelta(seconds=attempt.start_s)).date().isoformat(),
        "StartTime": _time_of_day(started, attempt.start_s),
        "TargetX": x_um,
        "TargetY": y_um,
        "TargetZ": z_um,
        "TargetDepth": attempt.target_depth_um,
        "TargetDistance": attempt.target_distance_um,
        "FirstResistance": attempt.first_resistance_mohm,
        "StartAPdistance": attempt.hunt_start_distance_um,
        "StopTrackDistance": attempt.stop_track_distance_um,
        "APStopped": stopped,
        "Hunting": "hunt" in first_s,
        "Sealing": "seal" in first_s,
        "BreakIn": "break_in" in first_s,
        "Result": "Success" if attempt.success else "Fail",
        "ResultSetManually": attempt.verdict is not None,
        "lastBreakinDelay": attempt.last_break_in_pulse_s,
        "HuntingStartTime": _time_of_day(started, first_s.get("hunt")),
        "SealingStartTime": _time_of_day(started, first_s.get("seal")),
        "BreakInStartTime": _time_of_day(started, first_s.get("break_in")),
        "ResultTime": _time_of_day(started, attempt.outcome_s),
        "APStoppedTime": _time_of_day(started, attempt.outcome_s if stopped else None),
        "DetectionSelectedIndex": attempt.detection_index,
        "DistanceFromOriginalPosition": attempt.displacement_um,
        "Simulated": session.simulated,
        "Attempt": attempt.id,
        "Pipette": attempt.pipette,
        "Outcome": attempt.outcome,
        "Reason": attempt.reason,
        "Note": attempt.note,
        "TargetSource": attempt.target_source,
        "TakenOverByHand": attempt.manual,
        "Start_s": attempt.start_s,
        "Duration_s": attempt.duration_s,
        "WholeCellStartTime": _time_of_day(started, first_s.get("whole_cell")),
        "Seal_MOhm": attempt.seal_mohm,
        "Access_MOhm": attempt.access_mohm,
        "Membrane_MOhm": attempt.membrane_mohm,
        "Capacitance_pF": attempt.capacitance_pf,
        "Holding_pA": attempt.holding_pa,
        "BreakInPulses": attempt.break_in_pulses,
        "Obstacles": attempt.obstacles,
        "PipetteUses": attempt.pipette_uses,
        "Quality": attempt.quality,
        "Harvest": attempt.harvest,
        "TubeID": attempt.tube_id,
        "Layer": attempt.layer,
        "CorticalDepth_um": attempt.cortical_depth_um,
        "CellTypeByOperator": attempt.cell_type,
    }


def _time_of_day(started: datetime, time_s: float | None) -> str | None:
    """Whole seconds: given a fraction, Excel hides the hour."""
    return None if time_s is None else f"{started + timedelta(seconds=time_s):%H:%M:%S}"
