import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import Cancelled, axis_from_angles, length, off_axis, perpendiculars, vector
from autopatcher.devices import DeviceError
from autopatcher.patching import Phase
from autopatcher.rig import Chamber, PipetteCalibration, SafetyError, SafetySettings, StaleDataError
from autopatcher.rig._route import cut_straight, plan_route

places = st.tuples(st.floats(-300, 300), st.floats(-300, 300), st.floats(-100, 200)).map(vector)


@given(st.floats(0, 360), st.floats(15, 45), places, places)
def test_in_tissue_a_route_stays_on_the_axis_whichever_motor_arrives_first(yaw, tilt, start, end):
    chamber, axis = Chamber(SafetySettings()), axis_from_angles(yaw, tilt)
    chamber.surface_um = (0, 0, 0)
    square = PipetteCalibration(matrix=np.eye(3).tolist(), offset_um=(0, 0, 0), axis=tuple(axis))
    here = start
    for waypoint in plan_route(start, end, axis, chamber):
        for segment in cut_straight(here, waypoint, square, chamber.in_tissue, lambda _: False):
            for corner in map(vector, itertools.product(*zip(here, segment.end_motors_um, strict=True))):
                if corner[2] < 0:
                    assert segment.in_tissue
                    assert min(length(off_axis(corner - line, axis)) for line in (start, end)) <= 1.001
            here = segment.end_motors_um
    assert here == pytest.approx(end)


@pytest.mark.parametrize("yaw_deg", [0, 100, 250])
def test_the_real_tip_arrives_slowly_and_along_its_axis(make_bench, yaw_deg):
    bench = make_bench({"simulation": {"yaw_deg": yaw_deg}}, cells=[])
    bench.clock.sleep(3)
    track = bench.sample(lambda: bench.truth.tip_um, 0.1)
    bench.motion.move_to((60, -40, -50), bench.cancel)
    buried = np.array([tip for tip in track if tip[2] < 0])
    assert length(bench.truth.tip_um - (60, -40, -50)) < 3
    assert max(length(off_axis(tip - buried[-1], bench.truth.axis)) for tip in buried) < 2.5
    assert np.linalg.norm(np.diff(buried, axis=0), axis=1).max() / 0.1 <= 25 * 1.05


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ((0, 0, -320), "at most 300 µm"),
        ((0, 0, 3200), "objective"),
        ((20_000, 0, 50), "outside the chamber"),
        ((0, 0, math.nan), "finite"),
        ((0, 40_000, 50), "axis Y .* must be from -24000 to 24000"),
    ],
)
def test_an_unsafe_place_is_refused_before_anything_moves(bench, target, message):
    before = list(bench.truth.axes.target_um)
    with pytest.raises(SafetyError, match=message):
        bench.motion.move_to(target, bench.cancel)
    assert bench.truth.axes.target_um == before


def test_sideways_moves_in_tissue_are_short_and_cannot_add_up(bench):
    bench.motion.move_to((100, 100, -40), bench.cancel)
    side = perpendiculars(bench.motion.axis)[0]
    with pytest.raises(SafetyError, match="from 0 to 30 µm"):
        bench.motion.move_by(31 * side, 20, bench.cancel)
    bench.motion.move_by(29 * side, 20, bench.cancel)
    bench.motion.move_by(29 * side, 20, bench.cancel)
    with pytest.raises(SafetyError, match="line on which it entered"):
        bench.motion.move_by(29 * side, 20, bench.cancel)
    assert bench.motion.move_by(-29 * side, 20, bench.cancel)


def test_creeping_below_the_lowest_speed_goes_in_small_steps(bench):
    track, began = bench.sample(lambda: bench.truth.axes.motor_um[0], 0.5), bench.clock.now()
    bench.motion.move_by(5 * bench.motion.axis, 0.5, bench.cancel)
    assert bench.clock.now() - began == pytest.approx(10, abs=0.5)
    assert np.abs(np.diff(track)).max() < 0.6


def test_the_tip_halts_when_samples_stop_but_can_still_be_withdrawn(bench, monkeypatch):
    bench.motion.move_to((100, 100, -10), bench.cancel)
    monkeypatch.setattr(bench.pipette._daq, "read_blocks", list)
    start = bench.truth.tip_um
    with pytest.raises(StaleDataError, match="no samples"):
        bench.motion.move_by(60 * bench.motion.axis, 6, bench.cancel)
    assert length(bench.truth.tip_um - start) < 6 * 0.7
    assert not bench.truth.axes.moving
    bench.motion.withdraw(bench.motion.way_out_um(), 25, bench.cancel)
    assert bench.truth.tip_um[2] > 10


def test_a_short_gap_in_the_test_pulse_only_delays_the_move(bench):
    bench.motion.move_to((100, 100, -10), bench.cancel)
    goal, began = bench.motion.tip_um() + 12 * bench.motion.axis, bench.clock.now()
    bench.truth.headstage.pulse_on = False
    bench.clock.every(3, lambda: setattr(bench.truth.headstage, "pulse_on", True), "test")
    assert bench.motion.move_by(12 * bench.motion.axis, 6, bench.cancel)
    assert bench.motion.tip_um() == pytest.approx(goal, abs=0.01)
    assert bench.clock.now() - began > 4


def test_cancelling_halts_the_motors(bench):
    bench.clock.every(0.5, bench.cancel.cancel, "test")
    with pytest.raises(Cancelled):
        bench.motion.move_to((2000, 0, 100), bench.cancel)
    assert not bench.truth.axes.moving and bench.truth.tip_um[0] < 500


def test_a_stuck_manipulator_is_reported(bench, monkeypatch):
    monkeypatch.setattr(bench.truth.axes, "step", lambda _: False)
    with pytest.raises(DeviceError, match=r"manipulator: .* did not end"):
        bench.motion.move_by((10, 0, 0), 100, bench.cancel)


def test_an_unknown_tip_makes_only_short_motor_moves(bench):
    bench.pipette.replaced()
    with pytest.raises(SafetyError, match="update the tip"):
        bench.motion.move_to((0, 0, 50), bench.cancel)
    with pytest.raises(SafetyError, match="from 0 to 100"):
        bench.motion.move_motors_by((-150, 0, 0), bench.cancel)
    before = bench.motion.motors_um
    bench.motion.move_motors_by((-50, 0, 0), bench.cancel)
    assert bench.motion.motors_um - before == pytest.approx((-50, 0, 0))


def test_an_attached_cell_is_guarded_from_moves_and_pressure(bench):
    bench.during(Phase.WHOLE_CELL, lambda: bench.cancel.cancel("stop"))
    bench.patch()
    with pytest.raises(SafetyError, match="Retract first"):
        bench.motion.move_to((100, 0, 50), type(bench.cancel)())
    with pytest.raises(SafetyError, match="blow it off"):
        bench.pipette.pressure.hold(50)
    bench.clock.sleep(1)
    assert bench.truth.patch.access_mohm is not None
