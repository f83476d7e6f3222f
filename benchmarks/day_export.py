"""Export a made-up day of 50 cells, beside pynwb writing and rereading the same sweeps from memory.

Run from the checkout's root: python -m benchmarks.day_export [--only speed]
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from autopatcher.diary import Session
from autopatcher.diary.exports import export_day
from autopatcher.io.recordings import find_recordings, read_recording
from tests.diary.days import add_attempt, new_session

STEPS_PA = tuple(range(-100, 350, 15))
READINGS = 1200
PICTURE_PX = (1040, 1388)


def make_day(folder: Path, cells: int) -> None:
    with new_session(folder / "day") as session:
        for _ in range(cells):
            add_attempt(session, steps_pa=STEPS_PA, seconds=1.0, readings=READINGS, picture_px=PICTURE_PX)


def all_exports(folder: Path) -> None:
    with Session.open(folder / "day", read_only=True) as session:
        files = {"csv": "diary.csv", "cells": "cells.csv", "report": "day.html", "nwb": "day.nwb"}
        export_day(session, **{kind: folder / name for kind, name in files.items()})


def plain_pynwb(folder: Path) -> None:
    """The sweeps alone, as pynwb's tutorial writes them: no analysis, pictures, diary or report."""
    import pynwb
    from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries

    with Session.open(folder / "day", read_only=True) as session:
        file = pynwb.NWBFile("baseline", "baseline", session.started.astimezone())
    device, written = file.create_device(name="rig"), {}
    for path in find_recordings(folder / "day" / "recordings"):
        electrode = file.create_icephys_electrode(name=path.stem, device=device, description="pipette")
        for sweep in read_recording(path).sweeps:
            name, common = f"sweep{len(written)}", {"electrode": electrode, "rate": sweep.rate_hz}
            row = file.add_intracellular_recording(
                response=CurrentClampSeries(name=name, data=sweep.response, **common),
                stimulus=CurrentClampStimulusSeries(name=name, data=sweep.stimulus, **common),
            )
            file.add_icephys_simultaneous_recording(recordings=[row])
            written[name] = sweep
    with pynwb.NWBHDF5IO(folder / "plain.nwb", "w") as writer:
        writer.write(file)
    with pynwb.NWBHDF5IO(folder / "plain.nwb") as reader:
        again = reader.read()
        for name, sweep in written.items():
            np.testing.assert_array_equal(again.acquisition[name].data, sweep.response)
            np.testing.assert_array_equal(again.stimulus[name].data, sweep.stimulus)


def peak_mb() -> float:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(method, folder: Path) -> tuple[float, float, float]:
    began = time.perf_counter()
    method(folder)
    return time.process_time(), time.perf_counter() - began, peak_mb()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed"], help="a day of 15 cells")
    cells = 15 if parser.parse_args().only else 50
    print(f"{cells} cells, each {len(STEPS_PA)} sweeps of 1 s at 20 kHz, {READINGS} readings and 2 pictures")
    print(f"{'method':48}{'CPU s':>8}{'wall s':>8}{'peak MB':>9}")
    methods = {
        "Autopatcher: analysis, NWB, report, both tables": all_exports,
        "pynwb: sweeps only": plain_pynwb,
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        make_day(folder, cells)
        for name, method in methods.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                cpu_s, wall_s, memory_mb = fresh.submit(measure, method, folder).result()
            print(f"{name:48}{cpu_s:8.1f}{wall_s:8.1f}{memory_mb:9.0f}", flush=True)
        print(*(f"{name}: {(folder / name).stat().st_size / 1e6:.0f} MB" for name in ("day.nwb", "day.html")))


if __name__ == "__main__":
    main()
