"""Sessions made up directly, without patching anything."""

from datetime import datetime

import numpy as np

from autopatcher.core import ClampMode
from autopatcher.diary import ReadingRecord, Session
from autopatcher.io.images import ImageStack
from autopatcher.io.recordings import Recording, Sweep, write_recording

RATE_HZ = 20_000
PHASES = ("bath", "approach", "hunt", "seal", "break_in", "whole_cell")


def step_sweep(step_pa, random, *, mohm=150.0, width_ms=1.0, seconds=1.0, start_s=0.0):
    """From 100 pA the cell fires, one more spike for each further 25 pA."""
    time_ms = np.arange(round(seconds * RATE_HZ)) * 1e3 / RATE_HZ
    on_ms, off_ms = 150 * seconds, 750 * seconds
    charged = np.exp(-np.maximum(time_ms - off_ms, 0) / 12) - np.exp(-np.maximum(time_ms - on_ms, 0) / 12)
    voltage = -68 + min(step_pa * mohm / 1e3, 20) * charged + random.normal(0, 0.05, len(time_ms))
    for peak_ms in np.linspace(on_ms, off_ms, max(int((step_pa - 75) // 25), 0) + 2)[1:-1]:
        voltage += 80 * 0.5 ** np.minimum((2 * (time_ms - peak_ms) / width_ms) ** 2, 50)
        after = np.maximum(time_ms - peak_ms, 0) / 3
        voltage -= 25 * after * np.exp(-after)
    stimulus = np.where((time_ms >= on_ms) & (time_ms < off_ms), float(step_pa), 0.0)
    return Sweep(ClampMode.CURRENT, RATE_HZ, voltage, stimulus, 0, start_s, "current_steps", access_mohm=18.0)


def new_session(folder, simulated=True):
    started = datetime(2024, 3, 5, 9, 0)
    return Session.create(
        folder, simulated=simulated, settings_toml="", started=started, description="Made up"
    )


def add_attempt(session, *, steps_pa=(-50, 0, 100, 150), seconds=0.4, readings=60, picture_px=(48, 64)):
    """With no `steps_pa` the attempt fails to seal. Give its number."""
    number = len(session.attempts()) + 1
    random, start_s = np.random.default_rng(number), 400.0 * (number - 1)
    target_um = (*random.uniform(-300, 300, 2), -45.0)
    session.begin_attempt(
        start_s,
        pipette=0,
        target_um=target_um,
        target_depth_um=45,
        target_distance_um=150,
        target_source="click",
    )
    for index, phase in enumerate(PHASES if steps_pa else PHASES[:4]):
        session.end_phase(
            session.begin_phase(number, start_s + 20 * index, phase), start_s + 20 * index + 20, ""
        )
    for time_s in np.linspace(0, 120, readings):
        away_um = np.interp(time_s, [20, 60], [150, 0])
        tip_um = (target_um[0] - 0.85 * away_um, target_um[1], target_um[2] + 0.5 * away_um)
        mohm = 10 ** np.interp(time_s, [60, 80, 98, 100], [0.7, 3.2, 3.2, 2.2]) if steps_pa else 5.0
        values = {"total_mohm": mohm, "pressure_mbar": 50 if time_s < 60 else -20, "depth_um": -tip_um[2]}
        session.log_reading(ReadingRecord(start_s + time_s, 0, number, tip_um=tip_um, **values))
    for name in ("cell before", "cell after"):
        pixels = random.integers(900, 1100, (1, *picture_px), dtype=np.uint16)
        session.save_image(start_s, name, ImageStack(pixels, 0.115, None, target_um), number)
    session.set_outcome(number, start_s + 100, "whole_cell" if steps_pa else "no_seal", "")
    if steps_pa:
        session.update_attempt(number, first_resistance_mohm=5.0, seal_mohm=1600.0, access_mohm=18.0)
        cell = {"mohm": 150.0 + 10 * (number % 9), "width_ms": 0.6 + 0.1 * (number % 7), "seconds": seconds}
        sweeps = [step_sweep(pa, random, start_s=2.0 * index, **cell) for index, pa in enumerate(steps_pa)]
        save_sweeps(session, number, sweeps)
    session.end_attempt(number, start_s + 200)
    return number


def save_sweeps(session, attempt, sweeps, part=1):
    metadata = {"attempt": attempt, "session_time_s": 400.0 * (attempt - 1) + 100 * part}
    path = session.folder / "recordings" / f"attempt-{attempt:04}-{part:02}.h5"
    write_recording(path, Recording(tuple(sweeps), simulated=session.simulated, metadata=metadata))
    return path
