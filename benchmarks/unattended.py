"""The funnel of unattended attempts on the simulator, and what tracking adds.

python -m benchmarks.unattended [--attempts N] [--only ROW ...] [--full-camera] [--first-seed S]
"""

import argparse
import math
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np

from autopatcher.app import load_config, open_workstation
from autopatcher.app._unattended import detected_targets, get_ready
from autopatcher.core import CancelToken, VirtualClock, point
from autopatcher.patching import CellTrack, OperatorNeeded, Phase, run_queue
from autopatcher.patching._outcome import PhaseEnd
from autopatcher.sim._patch import Patch
from autopatcher.vision.cells import DetectedCell

ATTEMPTS_PER_SLICE = 20
BINNED_CAMERA = {"width_px": 694, "height_px": 520, "pixel_size_um": 0.23}


@dataclass(frozen=True)
class Row:
    profile: str = "default"
    told: bool = False
    clicks: bool = False
    changes: dict = field(default_factory=dict)


ROWS = {
    "default": Row(),
    "thesis": Row("thesis"),
    "told": Row(told=True, changes={"rig": {"tip": {"correct_before_entry": False}}}),
    "tracking": Row(clicks=True),
    "no-tracking": Row(clicks=True, changes={"patching": {"approach": {"track_cell": False}}}),
}


class Truth:
    """Watches the world for the score, and serves the controller that is told."""

    def __init__(self, station):
        self.station, self.world = station, station.simulation.world
        self.chosen = self.touched = None
        self.approached, self.seal_chance = False, None
        self._sightings = []

    def remember_sightings(self, find):
        def remembered(stack, cancel):
            self._sightings.append((self.station.rig.clock.now(), self.world.slice.drift_um.copy()))
            return list(find(stack, cancel))

        return remembered

    def choose(self, target):
        """The chosen cell is the one that lay at the target when it was scanned, not the one found again."""
        place_um = np.array(target.position_um)
        if target.seen_s is not None:
            drift_um = next(drift for seen_s, drift in self._sightings if seen_s >= target.seen_s)
            place_um += self.world.slice.drift_um - drift_um
        cell, centre_um = self.nearest(place_um)
        self.chosen = cell.index if math.dist(centre_um, place_um) < 10 else -1
        self.touched, self.approached, self.seal_chance = None, False, None

    def nearest(self, place_um):
        living = self.world.slice
        index = int(np.linalg.norm(living._rest_um + living.drift_um - place_um, axis=1).argmin())
        return living.cell(index), living.centre_um(index)

    def watch(self, run_phase, stop_at_contact):
        def watched(phase, attempt, settings):
            self.approached |= phase is Phase.APPROACH
            if phase is Phase.SEAL:
                with self.world.present():
                    touching = self.world.stations[0].touching
                self.touched = touching.cell.index if touching else None
                if stop_at_contact:
                    return PhaseEnd(Phase.RETRACT, "")
            return run_phase(phase, attempt, settings)

        return watched

    def watch_the_dice(self, make_patch):
        def made(*arguments, **options):
            patch = make_patch(*arguments, **options)
            if self.seal_chance is None:
                self.seal_chance = patch.seal_chance
            return patch

        return made

    def find(self, stack, cancel):
        living, view = self.world.slice, self.station.rig.microscope.view(stack.origin_um)
        near = np.abs(living._rest_um[:, :2] - stack.origin_um[:2]).max(axis=1) < 200
        for index in np.flatnonzero(near):
            cell, centre_um = living.cell(index), living.centre_um(index)
            (x, y), radius = view.to_pixel(centre_um), cell.radii_um[2] / 0.9 / stack.pixel_size_um
            plane = (centre_um[2] - stack.origin_um[2]) / stack.z_step_um
            if 0 <= plane < len(stack.pixels):
                box = (x - radius, y - radius, x + radius, y + radius)
                yield DetectedCell(x, y, round(plane), plane, 0, 0, box, 1.0, min(cell.health / 0.6, 1.0))

    def follower(self, microscope, motion, target, *_):
        cell, centre_um = self.nearest(target.position_um)
        told = mock.Mock(track=CellTrack((point(centre_um),), cell.radii_um[2]))

        def look(_):
            with self.world.present():
                motion.update_tip(self.world.stations[0].tip_um)
                trail_um = (*told.track.trail_um, point(self.world.slice.centre_um(cell.index)))
            told.track = CellTrack(trail_um, cell.radii_um[2])

        told.look = told.check_depth = look
        return told


def run_slice(row, seed, attempts, optics, verbose):
    from autopatcher.patching import _patcher

    config = load_config(row.profile).changed(row.changes)
    config = config.changed({"simulation": {"seed": seed, "yaw_deg": seed * 77 % 360, "optics": optics}})
    # Recording time does not count, and the rows that end at contact need no cleaning.
    config = config.changed(
        {"patching": {"recording": {"enabled": False}, "clean": {"enabled": not row.clicks}}}
    )
    counts, cancel, clock = Counter(), CancelToken(), VirtualClock()
    with ExitStack() as opened:
        folder = Path(opened.enter_context(tempfile.TemporaryDirectory())) / "session"
        station = opened.enter_context(open_workstation(config, clock, folder))
        truth, patcher, simulation = Truth(station), station.patchers[0], station.simulation
        patch = lambda *what: opened.enter_context(mock.patch(*what))  # noqa: E731
        patch("autopatcher.patching._patcher.run_phase", truth.watch(_patcher.run_phase, row.clicks))
        patch("autopatcher.sim._station.Patch", truth.watch_the_dice(Patch))
        station.cells.find = truth.remember_sightings(truth.find if row.told else station.cells.find)
        if row.told:
            patch("autopatcher.patching.phases._position.Follower", truth.follower)

        def ready():
            if row.told:
                patcher.pipette.motion.update_tip(truth.world.stations[0].tip_um)
            else:
                get_ready(station, patcher.pipette, cancel, lambda _: None)

        def change_pipette(_):
            counts["pipettes"] += 1
            station.change_pipette(patcher.pipette, cancel)
            ready()

        if not row.told:
            simulation.withhold_hints(station.rig)
        ready()
        targets = (
            simulation.clicks() if row.clicks else detected_targets(station, patcher, cancel, lambda _: None)
        )
        while counts["attempts"] < attempts and (target := next(targets, None)):
            truth.choose(target)
            try:
                list(run_queue(patcher, [target], cancel, change_pipette))
            except OperatorNeeded as question:
                counts["questions"] += 1
                patcher.abandon(str(question))
            record = station.session.attempts()[-1]
            counts.update(
                attempts=1,
                approached=int(truth.approached),
                touched=int(truth.touched is not None and truth.touched == truth.chosen),
                sealed=int(record.seal_mohm is not None),
                seal_chance=truth.seal_chance or 0.0,
                whole=int(record.outcome == "whole_cell"),
                good=int(record.outcome == "whole_cell" and (record.access_mohm or math.inf) < 30),
                broken=int(truth.world.stations[0].glass.broken),
            )
            if verbose:
                print(seed, truth.chosen, truth.touched, record.outcome, record.reason, flush=True)
                if truth.touched != truth.chosen:
                    print("   ", [(each.phase, each.reason) for each in station.session.phases(record.id)])
        counts["seconds"] = clock.now()
    return counts


def describe(name, counts, cpu_s):
    funnel = [
        ("approached", "approached", "attempts"),
        ("touched the chosen cell", "touched", "approached"),
        ("sealed", "sealed", "approached"),
        ("whole cell", "whole", "sealed"),
        ("access under 30 MΩ", "good", "whole"),
    ]
    parts = [f"{text} {counts[part]}/{counts[whole]}" for text, part, whole in funnel]
    if ROWS[name].clicks:
        return f"{name:12} {', '.join(parts[:2])}"
    parts += [
        f"mean chance of a seal {counts['seal_chance'] / counts['attempts']:.3f}",
        f"{3600 * counts['attempts'] / counts['seconds']:.1f} attempts an hour",
        f"{3600 * counts['approached'] / counts['seconds']:.1f} approaches an hour",
        f"tips broken {counts['broken']}",
        f"pipettes changed {counts['pipettes']}",
        f"questions to the operator {counts['questions']}",
        f"{counts['seconds'] / cpu_s:.0f}× real time",
    ]
    return f"{name:12} {', '.join(parts)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--attempts", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--first-seed", type=int, default=9121, help="Lower seeds were used for tuning")
    parser.add_argument("--full-camera", action="store_true", help="1388 × 1040, not binned 2 × 2")
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    optics = {} if options.full_camera else BINNED_CAMERA
    for name in options.only:
        counts, seed, began_s = Counter(), options.first_seed, time.process_time()
        while (left := options.attempts - counts["attempts"]) > 0:
            made = run_slice(ROWS[name], seed, min(left, ATTEMPTS_PER_SLICE), optics, options.verbose)
            if not made["attempts"]:
                raise SystemExit(f"The slice of seed {seed} gave no target")
            counts.update(made)
            if options.verbose:
                print(f"So far: {describe(name, counts, time.process_time() - began_s)}", flush=True)
            seed += 1
        print(describe(name, counts, time.process_time() - began_s), flush=True)


if __name__ == "__main__":
    main()
