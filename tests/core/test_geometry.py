import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import angles_from_axis, axis_from_angles, off_axis, perpendiculars


@given(st.floats(0, 359), st.floats(-89, 89))
def test_angles_round_trip(yaw, tilt):
    assert np.allclose(
        axis_from_angles(*angles_from_axis(axis_from_angles(yaw, tilt))), axis_from_angles(yaw, tilt)
    )


@given(st.floats(0, 360), st.floats(0, 90))
def test_perpendiculars_complete_an_orthonormal_frame(yaw, tilt):
    axis = axis_from_angles(yaw, tilt)
    side, up = perpendiculars(axis)
    frame = np.array([axis, side, up])
    assert np.allclose(frame @ frame.T, np.eye(3), atol=1e-8)
    assert side[2] == 0 and up[2] >= -1e-9
    assert np.allclose(off_axis(3 * axis + 2 * side, axis), 2 * side, atol=1e-8)
