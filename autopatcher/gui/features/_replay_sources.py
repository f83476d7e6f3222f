"""What the replay window shows of a resistance log, a past session or a file of test pulses. No Qt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from autopatcher.core import CancelToken, ClampMode, InputError, Vector
from autopatcher.diary import ReadingRecord, Session
from autopatcher.ephys import (
    DetectionSettings,
    EventTracker,
    PatchEvent,
    PulseFit,
    Reading,
    fit_stored_sweep,
    read_readings,
)
from autopatcher.gui._file_kinds import is_session
from autopatcher.gui._tasks import Progress
from autopatcher.io.recordings import Sweep, read_recording

PULSE_SUFFIXES = (".abf", ".h5", ".hdf5", ".nwb", ".dat")
LOG_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Log:
    name: str
    time_s: Vector
    total_mohm: Vector
    events: list[PatchEvent]
    phases: list[tuple[float, str]]
    """What the state machine began then, if this is a session."""


@dataclass(frozen=True)
class Pulses:
    name: str
    sweeps: list[Sweep]
    fits: list[PulseFit]
    rate_known: bool


def load(
    path: Path, settings: DetectionSettings, cancel: CancelToken, progress: Progress
) -> Sequence[Log | Pulses]:
    """A session gives one log per pipette."""

    def detect(name: str, readings: list[Reading], phases: list[tuple[float, str]]) -> Log:
        tracker, events = EventTracker(settings), []
        for count, reading in enumerate(readings):
            cancel.check()
            progress(count / len(readings))
            if event := tracker.update(reading):
                events.append(event)
        mohm = [reading.total_mohm if reading.usable else math.nan for reading in readings]
        return Log(name, np.array([reading.time_s for reading in readings]), np.array(mohm), events, phases)

    if path.is_dir() or is_session(path):
        return [detect(*each) for each in _session_logs(path)]
    if path.suffix.lower() not in PULSE_SUFFIXES:
        return [detect(path.name, read_readings(path), [])]
    return [_fit_pulses(path, cancel, progress)]


def _fit_pulses(path: Path, cancel: CancelToken, progress: Progress) -> Pulses:
    recording = read_recording(path, prefer=ClampMode.VOLTAGE)
    sweeps = [sweep for sweep in recording.sweeps if sweep.mode is ClampMode.VOLTAGE]
    if not sweeps:
        raise InputError(f"{path} is a current-clamp recording; a test pulse needs voltage clamp")
    rate_known, fits = not recording.metadata.get("rate_assumed"), list[PulseFit]()
    for sweep in sweeps:
        cancel.check()
        progress(len(fits) / len(sweeps))
        fits.append(fit_stored_sweep(sweep, rate_known=rate_known))
    return Pulses(path.name, sweeps, fits, rate_known)


def _session_logs(path: Path) -> list[tuple[str, list[Reading], list[tuple[float, str]]]]:
    with Session.open(path, read_only=True) as session:
        records, phases = session.readings(), session.phases()
        pipette_of = {attempt.id: attempt.pipette for attempt in session.attempts()}
        name = session.folder.name + (" (SIMULATED)" if session.simulated else "")
    if not records:
        raise InputError(f"{path} holds no readings")
    return [
        (
            f"{name}, pipette {pipette + 1}",
            [_reading(record) for record in records if record.pipette == pipette],
            [
                (
                    phase.start_s,
                    f"Attempt {phase.attempt_id}, {phase.phase.replace('_', ' ')}: {phase.reason}",
                )
                for phase in phases
                if pipette_of.get(phase.attempt_id) == pipette
            ],
        )
        for pipette in sorted({record.pipette for record in records})
    ]


def _reading(record: ReadingRecord) -> Reading:
    total_mohm = math.nan if record.total_mohm is None else record.total_mohm
    return Reading(record.time_s, total_mohm, record.peak_mohm, record.clamp_mode != "IC", record.whole_cell)
