"""Attempts that steer by the camera."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from autopatcher.core import CancelToken, length, vector
from autopatcher.patching import (
    TAKE_OVER,
    OperatorNeeded,
    Outcome,
    Phase,
    Region,
    Target,
    plan_queue,
    scan_region,
)
from autopatcher.patching._cell_finder import _same_cell
from autopatcher.rig import SafetyError
from tests.bench import CELL_UM, SHARP_CAMERA, soma

SHARP = {"simulation": {"optics": SHARP_CAMERA}}


def patch_until(bench, phase):
    bench.during(phase, lambda: bench.cancel.cancel(TAKE_OVER), after_s=0)
    bench.patch()


def steps(bench):
    return [event.text for event in bench.session.events()]


def test_the_approach_follows_a_cell_that_gives_way_and_keeps_its_pictures(make_bench):
    bench = make_bench(SHARP, sighted=True, give_um=16.0)
    bench.motion.update_tip(bench.motion.tip_um() + vector((4, -5, 3)))
    patch_until(bench, Phase.SEAL)

    track = bench.patcher.status().track
    assert bench.truth.touching.cell.index == 0
    assert length(bench.motion.tip_um() - bench.truth.tip_um) < 2
    assert length(bench.world.slice.centre_um(0) - track.position_um) < track.radius_um / 2
    assert track.outline_um and track.radius_um == pytest.approx(9, abs=2.5)
    assert bench.session.attempts()[0].displacement_um == pytest.approx(16, abs=3)
    assert [image.name for image in bench.session.images()] == ["cell before", "cell after"]


def test_a_cell_that_is_lost_from_sight_is_reported_and_not_invented(make_bench, monkeypatch):
    bench = make_bench(SHARP, sighted=True)
    camera, noise = bench.rig.microscope.camera, np.random.default_rng(0)

    def spoil():
        monkeypatch.setattr(camera, "snap", lambda: noise.integers(60, 140, camera.shape_px, np.uint8))

    bench.during(Phase.APPROACH, spoil)
    patch_until(bench, Phase.HUNT)
    track = bench.patcher.status().track
    assert track.lost and len(track.trail_um) == 1
    assert "The cell is lost from sight" in steps(bench)
    assert bench.session.attempts()[0].displacement_um is None


def test_an_implausible_tip_waits_above_the_slice_for_the_operator(make_bench):
    bench = make_bench(SHARP | {"patching": {"approach": {"track_cell": False}}}, sighted=True)
    bench.motion.update_tip(bench.motion.tip_um() + vector((0, 25, 0)))
    with pytest.raises(OperatorNeeded, match="implausible"):
        bench.patch()
    status = bench.patcher.status()
    assert (status.phase, status.interruption) == (Phase.POSITION, TAKE_OVER)
    assert bench.world.slice.depth_um(bench.truth.tip_um) < -10 and not bench.truth.axes.moving

    bench.motion.update_tip(bench.truth.tip_um)
    bench.during(Phase.SEAL, lambda: bench.cancel.cancel(TAKE_OVER), after_s=0)
    bench.resume()
    assert bench.truth.touching.cell.index == 0


def test_scanned_cells_are_found_once_each_and_again_after_the_slice_has_crept(make_bench):
    cells = [soma(0, CELL_UM), soma(1, (-45.0, -25.0, -55.0))]
    bench = make_bench(SHARP, cells=cells)
    survey = scan_region(
        bench.rig, Region(-80, -40, 80, 40), bench.station.cells, bench.patcher.settings.scan, bench.cancel
    )
    queue = [
        cell.candidate.target for cell in plan_queue(bench.patcher, survey.candidates) if not cell.objection
    ]
    assert len(survey.tiles) == 2
    for target, cell in zip(queue, cells, strict=True):
        assert length(vector(target.position_um) - cell.centre_um) < 3

    bench.world.slice.drift_um += (4, -4, 2)
    bench.target = queue[0]
    patch_until(bench, Phase.APPROACH)
    assert length(bench.world.slice.centre_um(0) - bench.session.attempts()[0].target_um) < 3
    bench.patcher.abandon("enough")
    assert plan_queue(bench.patcher, survey.candidates)[-1].objection is not None

    bench.target = replace(queue[1], position_um=(60.0, -40.0, -40.0))
    assert bench.patch().outcome is Outcome.NOT_FOUND
    assert Phase.APPROACH not in [each.phase for each in bench.session.phases(2)]


def test_a_scan_of_lower_tissue_does_not_lower_the_surface(make_bench):
    bench = make_bench(SHARP)
    x, y, true_z = bench.rig.chamber.surface_um
    bench.rig.chamber.surface_um = (x, y, true_z + 9)
    nothing = SimpleNamespace(find=lambda *_: [])
    survey = scan_region(bench.rig, Region(-9, -9, 9, 9), nothing, bench.patcher.settings.scan, bench.cancel)
    assert survey.tiles[0].surface_z_um < true_z + 8
    assert bench.rig.chamber.surface_um[2] == true_z + 9


def test_a_cell_may_have_crept_further_after_a_long_wait_unless_another_could_be_meant():
    expected, crept, other = vector((0, 0, 0)), (14.0, 0.0, 0.0), (0.0, 17.0, 0.0)
    assert _same_cell([crept], expected, 60) is None
    assert _same_cell([crept], expected, 1800) == crept
    assert _same_cell([crept, other], expected, 1800) is None


def test_a_region_too_large_is_refused_before_the_stage_moves(bench):
    with pytest.raises(SafetyError, match="fields of view"):
        scan_region(bench.rig, Region(-9e3, -9e3, 9e3, 9e3), None, bench.patcher.settings.scan, bench.cancel)
    assert bench.world.stage.motor_um == [0, 0]


@pytest.mark.parametrize(("low_tries", "outcome"), [(1, Outcome.WHOLE_CELL), (0, Outcome.MISSED)])
def test_a_cell_that_the_hunt_misses_is_tried_again(make_bench, low_tries, outcome):
    changes = {
        "hunt": {"follow_cell": False},
        "avoid": {"low_tries": low_tries},
        "approach": {"track_cell": True},
    }
    bench = make_bench({"patching": changes}, cells=[soma(radius_um=6.0)])
    bench.target = Target(CELL_UM, radius_um=6.5)
    bench.during(Phase.HUNT, lambda: drift(bench, 8))
    assert bench.patch().outcome is outcome


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_cell_that_slips_in_the_hunt_is_followed_once(make_bench, by_hand):
    bench = make_bench({"patching": {"approach": {"track_cell": True, "near_side": 0}}})
    if by_hand:
        bench.during(Phase.HUNT, lambda: bench.cancel.cancel(TAKE_OVER))
        bench.patch()
        drift(bench, 5)
        bench.motion.move_by((0, 5, 0), 5, CancelToken())
    else:
        bench.during(Phase.HUNT, lambda: drift(bench, 5))
    anchors_um = bench.sample(lambda: bench.truth.patch and tuple(bench.truth.patch.anchor_um), 0.5)
    assert (bench.resume() if by_hand else bench.patch()).outcome is Outcome.WHOLE_CELL
    assert abs(next(filter(None, anchors_um))[1]) < 2


def drift(bench, y_um):
    bench.world.slice.drift_um = bench.world.slice.drift_um + np.array((0, y_um, 0))
