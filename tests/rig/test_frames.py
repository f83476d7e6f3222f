import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import InputError, axis_from_angles, perpendiculars
from autopatcher.rig import CameraCalibration, Sighting, View, fit_pipette_calibration

places = st.tuples(*[st.floats(-5000, 5000)] * 3)
signs = st.sampled_from([-1, 1])
MOVES = [(0, 0, 0), (40, 0, 0), (0, 40, 0), (0, 0, 40), (-30, 20, 10)]


def manipulator(yaw, tilt, flips):
    axis = axis_from_angles(yaw, tilt)
    return axis, np.column_stack((axis, perpendiculars(axis)[0] + 0.03, (0.02, 0, 1))) * flips


@given(st.floats(0, 6.3), signs, st.floats(0.05, 2), places, st.floats(0, 1387), st.floats(0, 1039))
def test_pixels_round_trip_through_any_camera(turn, mirror, size, centre, x, y):
    matrix = size * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) * (mirror, 1)
    view = View(CameraCalibration(matrix=matrix.tolist()), centre, (1040, 1388))
    assert view.to_pixel(view.to_stage(x, y)) == pytest.approx((x, y), abs=1e-6)
    assert view.to_stage(693.5, 519.5) == pytest.approx(centre)
    assert view.calibration.pixel_size_um == pytest.approx(size)


@given(st.floats(0, 360), st.floats(10, 60), st.tuples(signs, signs, signs), places, places)
def test_the_fit_recovers_any_yaw_tilt_and_axis_sign(yaw, tilt, flips, offset, elsewhere):
    axis, matrix = manipulator(yaw, tilt, flips)
    fit = fit_pipette_calibration([Sighting(move, tuple(matrix @ move + offset)) for move in MOVES])
    assert max(fit.residuals_um) < 1e-6
    assert fit.calibration.axis == pytest.approx(axis, abs=1e-6)
    assert matrix @ fit.calibration.to_motors(elsewhere) + offset == pytest.approx(elsewhere, abs=1e-4)
    moved = fit.calibration.with_tip_at(elsewhere, (1, 2, 3))
    assert moved.to_stage((1, 2, 3)) == pytest.approx(elsewhere, abs=1e-6)


def test_square_motor_axes_need_the_pipette_direction_given():
    sightings = [Sighting(move, move) for move in MOVES]
    with pytest.raises(InputError, match="downwards"):
        fit_pipette_calibration(sightings)
    axis = axis_from_angles(200, 25)
    assert fit_pipette_calibration(sightings, axis).calibration.axis == pytest.approx(axis)


@pytest.mark.parametrize(
    ("sightings", "message"),
    [
        ([Sighting(move, move) for move in MOVES[:3]], "at least 4"),
        ([Sighting((x, y, 0), (x, y, 0)) for x, y, _ in MOVES], "each of the three axes"),
        ([Sighting(move, (move[0], move[1], 0)) for move in MOVES], "each must be 0.5 to 2"),
    ],
)
def test_a_calibration_that_cannot_be_right_is_refused(sightings, message):
    with pytest.raises(InputError, match=message):
        fit_pipette_calibration(sightings)
