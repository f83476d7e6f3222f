"""Calibration and the tip update from the simulator's pictures, judged by its ground truth."""

from dataclasses import replace

import numpy as np
import pytest

from autopatcher.core import Cancelled, length, vector
from autopatcher.rig import (
    ImplausibleTipError,
    NotSeenError,
    SafetyError,
    _tip_sight,
    calibrate_camera,
    calibrate_pipette,
    find_surface,
    update_tip_by_sight,
)
from autopatcher.rig._tip_sight import TipFinder
from tests.bench import SHARP_CAMERA


@pytest.fixture
def bench(make_bench):
    made = make_bench({"simulation": {"optics": SHARP_CAMERA | {"camera_turn_deg": 40}, "yaw_deg": 200}})
    made.clock.sleep(0.5)
    return made


def tip_error_um(bench):
    return length(bench.motion.tip_um() - bench.truth.tip_um)


def blind(bench, monkeypatch):
    camera = bench.rig.microscope.camera
    monkeypatch.setattr(camera, "snap", lambda: np.full(camera.shape_px, 90, np.uint8))


def test_a_rig_that_knows_nothing_lands_the_tip_within_a_micrometre(bench):
    microscope, truth = bench.rig.microscope, bench.truth
    microscope.calibration = bench.rig.chamber.surface_um = None
    bench.motion.calibrate(None)

    microscope.calibration = camera = calibrate_camera(microscope, bench.cancel).calibration
    assert camera.pixel_size_um == pytest.approx(0.23, rel=0.005)
    assert np.degrees(np.arctan2(camera.matrix[1][0], camera.matrix[0][0])) == pytest.approx(40, abs=0.3)
    assert camera.backlash_um == pytest.approx(bench.world.stage.backlash_um, abs=0.15)

    bench.rig.chamber.surface_um = surface = find_surface(microscope, bench.cancel)
    assert surface[2] == pytest.approx(bench.world.slice.tissue.surface_z_um(*surface[:2]), abs=5)

    fit = calibrate_pipette(bench.rig, bench.pipette, bench.cancel)
    assert bench.motion.calibration is None
    assert fit.calibration.backlash_um == pytest.approx(truth.axes.backlash_um, abs=0.3)
    assert fit.calibration.axis == pytest.approx(truth.axis, abs=0.02)
    bench.motion.calibrate(fit.calibration)
    for place_um in np.random.default_rng(0).uniform((-60, -45, 20), (60, 45, 90), (8, 3)):
        bench.motion.move_to(place_um, bench.cancel)
        assert length(truth.tip_um - place_um) < 1


def test_a_blank_picture_calibrates_nothing(bench, monkeypatch):
    blind(bench, monkeypatch)
    home_um = vector(bench.rig.microscope.read_position_um())
    with pytest.raises(NotSeenError, match="too little detail"):
        calibrate_camera(bench.rig.microscope, bench.cancel)
    assert length(home_um - bench.rig.microscope.read_position_um()) < 0.5
    with pytest.raises(NotSeenError, match="No surface"):
        find_surface(bench.rig.microscope, bench.cancel)


def test_calibration_is_refused_near_the_slice_before_the_pipette_moves(bench):
    bench.motion.move_to((0, 0, 22), bench.cancel)
    before, motors_um = bench.motion.calibration, list(bench.truth.axes.motor_um)
    with pytest.raises(SafetyError, match="raise it"):
        calibrate_pipette(bench.rig, bench.pipette, bench.cancel)
    assert (bench.motion.calibration, bench.truth.axes.motor_um) == (before, motors_um)


def test_a_stopped_calibration_leaves_the_old_one(bench):
    before = bench.motion.calibration
    with pytest.raises(Cancelled):
        calibrate_pipette(bench.rig, bench.pipette, bench.cancel, lambda _: bench.cancel.cancel())
    assert bench.motion.calibration == before and bench.motion.tip_confirmed


@pytest.mark.parametrize("offset_um", [(90, 35, 0), (0, 0, 75), (-20, 95, 30)])
def test_a_new_tip_is_searched_for_out_of_view_and_focus(bench, offset_um):
    bench.truth.glass.tip_offset_um += offset_um
    bench.truth.tip_um = bench.truth.tip_at(bench.truth.axes.load_um)
    bench.pipette.replaced()
    motors_um = list(bench.truth.axes.motor_um)
    update = update_tip_by_sight(bench.rig, bench.pipette, bench.cancel)
    assert update.correction_um == pytest.approx(length(offset_um), abs=3)
    assert tip_error_um(bench) < 1.5 and bench.truth.axes.motor_um == motors_um


def test_a_doubtful_tip_at_the_end_of_a_stack_is_looked_for_further(bench, monkeypatch):
    """The blurred shank passes for the tip once, as it can when the tip lies beyond the stack."""
    find_tip, looks = _tip_sight.find_tip, []

    def deceived(pixels, *arguments, **options):
        looks.append(find_tip(pixels, *arguments, **options))
        if len(looks) > 1:
            return looks[-1]
        return replace(looks[0], miss=None, x_px=260.0, y_px=195.0, plane=1.3, confidence=0.55)

    monkeypatch.setattr(_tip_sight, "find_tip", deceived)
    finder = TipFinder(bench.rig.microscope, bench.rig.settings.tip, bench.cancel, bench.motion.axis)
    sight = finder.sight(bench.truth.tip_um + vector((0, 0, 27)))
    assert not looks[1].found and length(bench.truth.tip_um - sight.tip_um) < 1.5


def test_an_implausible_or_unseen_tip_changes_nothing(bench, monkeypatch):
    bench.motion.update_tip(bench.motion.tip_um() + vector((0, 25, 0)))
    before = bench.motion.calibration
    with pytest.raises(ImplausibleTipError, match="implausible") as refused:
        update_tip_by_sight(bench.rig, bench.pipette, bench.cancel)
    assert length(bench.truth.tip_um - refused.value.update.sight.tip_um) < 1.5
    blind(bench, monkeypatch)
    with pytest.raises(NotSeenError, match="not found"):
        update_tip_by_sight(bench.rig, bench.pipette, bench.cancel, search=False)
    assert bench.motion.calibration == before
