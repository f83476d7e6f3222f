"""Recording and harvest on the simulator: `python -m benchmarks.recording [--only speed|types|harvest]`.

Each cell starts in whole cell, so the figures leave out the way in.
"""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest import mock

from autopatcher.app import Config, open_workstation
from autopatcher.core import VirtualClock
from autopatcher.ephys.cell_types import suggest_cell_type
from autopatcher.ephys.features import analyse_sweeps
from autopatcher.patching import Phase
from autopatcher.sim import Tissue
from autopatcher.sim._tissue import _POPULATION, CellType
from benchmarks.harness import run
from tests.bench import SMALL_CAMERA, Bench, attach_cell, soma

CELLS_PER_TYPE = 4
HARVESTS = 6


@contextmanager
def held_cell(seed: int, kind: CellType, patching: dict[str, object]) -> Iterator[Bench]:
    """The seed chooses the cell's size too, evenly over its type's range."""
    _, smallest_um, largest_um = _POPULATION[kind]
    diameter_um = smallest_um + (largest_um - smallest_um) * (seed % CELLS_PER_TYPE + 0.5) / CELLS_PER_TYPE
    tissue = Tissue(seed, (replace(soma(radius_um=diameter_um / 2), kind=kind),), ())
    protocol = {
        "clean": {"enabled": False},
        "whole_cell": {"hold_s": 0},
        "retract": {"slow_um": 0},
    } | patching
    config = Config().changed({"patching": protocol, "simulation": {"seed": seed, "optics": SMALL_CAMERA}})
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("autopatcher.sim._world.grow_tissue", return_value=tissue),
        open_workstation(config, VirtualClock(), Path(folder) / "session") as station,
    ):
        yield attach_cell(Bench(station), seed)


def speed() -> None:
    print("| What | Rig time (s) | CPU (s) | Times real time |\n|---|---|---|---|")
    only_holding = {"recording": {"enabled": False}, "whole_cell": {"hold_s": 15}}
    for name, patching in (("", {}), ("Default protocols", {}), ("Baseline: only holding", only_holding)):
        with held_cell(1, CellType.PYRAMIDAL, patching) as bench:
            began_s = time.process_time()
            rig_s = bench.patch(phase=Phase.ACCESS).duration_s
            cpu_s = time.process_time() - began_s
        if name:  # The first run loads the libraries.
            print(f"| {name} | {rig_s:.1f} | {cpu_s:.2f} | {rig_s / cpu_s:.0f} |")


def types() -> None:
    print("| Simulated type | Suggested | Recording (s) |\n|---|---|---|")
    for number, kind in enumerate(CellType):
        suggested, seconds = Counter[str](), []
        for seed in range(100 * (number + 1), 100 * (number + 1) + CELLS_PER_TYPE):
            with held_cell(seed, kind, {}) as bench:
                bench.patch(phase=Phase.ACCESS)
                sweeps = bench.patcher.desk.progress.sweeps
                seconds += [
                    each.end_s - each.start_s for each in bench.session.phases() if each.phase == "record"
                ]
            suggested[suggest_cell_type(analyse_sweeps(sweeps).cell).cell_type.value] += 1
        print(f"| {kind} | {dict(suggested)} | {min(seconds):.0f} to {max(seconds):.0f} |")


def harvest() -> None:
    print(
        "| Seed | Diary | Nuclei in the tube | Cytoplasm in the tube | Rig time (s) |\n|---|---|---|---|---|"
    )
    patching = {"recording": {"enabled": False}, "harvest": {"mode": "nucleus"}}
    for seed in range(1, HARVESTS + 1):
        with held_cell(seed, CellType.PYRAMIDAL, patching) as bench:
            bench.patcher.desk.set_tube("A1")
            rig_s, tube = bench.patch(phase=Phase.ACCESS).duration_s, bench.truth.tube
            noted = bench.session.attempts()[0].harvest
        print(f"| {seed} | {noted} | {tube.nuclei} | {tube.cytoplasm:.0%} | {rig_s:.0f} |")


if __name__ == "__main__":
    run(speed, types, harvest)
