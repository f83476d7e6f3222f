"""A simulated rig on a virtual clock, with a slice made to order. Tests may look at its ground truth."""

import itertools
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import pytest
from numpy.random import default_rng

from autopatcher.app import Config, Workstation, open_workstation
from autopatcher.core import CancelToken, VirtualClock, vector, wait_until
from autopatcher.patching import Target
from autopatcher.sim import Tissue
from autopatcher.sim._patch import Patch
from autopatcher.sim._tissue import Cell, CellType

CELL_UM = (10.0, 5.0, -40.0)
SMALL_CAMERA = {"width_px": 348, "height_px": 260, "pixel_size_um": 0.46}
SHARP_CAMERA = {"width_px": 520, "height_px": 390, "pixel_size_um": 0.23}
QUICK = {
    "patching": {"whole_cell": {"hold_s": 2}, "recording": {"enabled": False}, "clean": {"enabled": False}},
    "simulation": {"optics": SMALL_CAMERA},
}
BLIND = {"patching": {"approach": {"track_cell": False}}, "rig": {"tip": {"correct_before_entry": False}}}
"""Most of an attempt's computing is vision, which tests of the other phases do without."""
WILLING = {
    "best_seal_mohm": 3000.0,
    "growth_per_s": 1.0,
    "rupture_mbar": -200.0,
    "tears_at_mohm": float("inf"),
    "opens_at_mohm": float("inf"),
    "survives_rupture": True,
    "lifetime_s": 1e6,
    "nucleus_after_mbar_s": 250.0,
    "safe_pull_um_s": 1.4,
    "pinches_at_um": 17.0,
}
QUICK_HARVEST = {"cytoplasm_s": 3, "nucleus_limit_s": 12, "speed_um_s": 1, "beyond_um": 5}


def soma(index=0, centre_um=CELL_UM, radius_um=9.0):
    return Cell(index, centre_um, (radius_um,) * 3, 0.0, CellType.PYRAMIDAL, 1.0)


def script_biology(monkeypatch, **traits):
    """Take the dice out of sealing, for tests of what the controller does in a given case."""
    roll = Patch.__init__

    def scripted(patch, *arguments, cleanliness, **options):
        roll(patch, *arguments, cleanliness=cleanliness, **options)
        if cleanliness > 0.5:
            vars(patch).update(WILLING | traits)

    monkeypatch.setattr(Patch, "__init__", scripted)


def script_tissue(monkeypatch, cells=None, vessels=()):
    cells = (soma(),) if cells is None else tuple(cells)
    monkeypatch.setattr(
        "autopatcher.sim._world.grow_tissue", lambda seed: Tissue(seed, cells, tuple(vessels))
    )


@dataclass
class Bench:
    station: Workstation

    def __post_init__(self):
        self.rig, self.session = self.station.rig, self.station.session
        self.clock, self.world = self.rig.clock, self.station.simulation.world
        self.patcher, self.pipette = self.station.patchers[0], self.rig.pipettes[0]
        self.motion, self.truth = self.pipette.motion, self.world.stations[0]
        self.cancel = CancelToken()
        self.target = Target(CELL_UM)

    def patch(self, **options):
        self.cancel = CancelToken()
        return self.patcher.start(self.target, self.cancel, **options)

    def resume(self, phase=None):
        self.cancel = CancelToken()
        return self.patcher.resume(self.cancel, phase)

    def during(self, phase, action, after_s=0.3):
        """Do `action` once, when `phase` has run for `after_s`."""
        began = []

        def look():
            if self.patcher.status().phase is phase:
                began.append(self.clock.now())
                if self.clock.now() - began[0] >= after_s:
                    loop.stop()
                    action()

        loop = self.clock.every(0.05, look, "test")

    def sample(self, probe, period_s=0.01):
        """A list that grows by `probe()` once a period."""
        seen = []
        self.clock.every(period_s, lambda: seen.append(probe()), "test")
        return seen

    def phases(self):
        return [record.phase for record in self.session.phases()]

    @property
    def true_mbar(self):
        return self.truth.pneumatics.pipette_mbar


def attach_cell(bench, seed=0):
    """Skip the way in: the tip is on the first cell, in whole cell at 15 MΩ."""
    truth, living = bench.truth, bench.world.slice
    with bench.world.present():
        living._give_um[:] = 0
        anchor_um = vector((0, 0, living.cell(0).radii_um[2] - 1))
        shift_um = truth.motors_for(living.centre_um(0) + anchor_um) - truth.axes.load_um
        for places in (truth.axes.motor_um, truth.axes.target_um, truth.axes.load_um):
            places[:] = (places + shift_um).tolist()
        truth.tip_um = truth.tip_at(truth.axes.load_um)
        truth.patch = Patch(
            living.cell(0), living.neuron(0), anchor_um, aim=1, cleanliness=1, rng=default_rng(seed)
        )
        vars(truth.patch).update(seal_mohm=3000.0, access_mohm=15.0, _access_drift_per_s=0.0)
    bench.pipette.pressure.vent()
    bench.pipette.clamp.prepare_for_cell(-70)
    bench.pipette.clamp.compensate_fast()
    assert wait_until(bench.clock, bench.pipette.holds_cell, 60)
    return bench


@contextmanager
def open_bench(
    patch, folder, changes=None, *, cells=None, vessels=(), config=None, give_um=2.0, sighted=False, **traits
):
    script_tissue(patch, cells, vessels)
    script_biology(patch, **traits)
    config = (config or Config()).changed(QUICK).changed({} if sighted else BLIND).changed(changes or {})
    with open_workstation(config, VirtualClock(), folder) as station:
        bench = Bench(station)
        bench.world.slice._give_um[:] = give_um
        bench.world.slice._contact_mohm[:] = 1.2
        yield bench


@pytest.fixture
def make_bench(tmp_path, monkeypatch):
    folders = (tmp_path / f"session{number}" for number in itertools.count())
    with ExitStack() as opened:
        yield lambda *given, **more: opened.enter_context(
            open_bench(monkeypatch, next(folders), *given, **more)
        )


@pytest.fixture
def bench(make_bench):
    """Settled: sensors zeroed and readings flowing."""
    made = make_bench()
    made.clock.sleep(3)
    return made
