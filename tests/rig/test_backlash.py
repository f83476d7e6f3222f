import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.rig._backlash import WithoutBacklash
from autopatcher.sim._axes import Axes


class Slack:
    """One axis that arrives at once."""

    def __init__(self, backlash_um):
        self.axes = Axes(
            (0,), travel_um=1e4, backlash_um=(backlash_um,), min_speed_um_s=1, max_speed_um_s=1e4
        )

    def position_um(self):
        return tuple(self.axes.motor_um)

    def move_to(self, target_um, speed_um_s):
        self.axes.start(0, target_um[0], speed_um_s)
        self.axes.step(1e4)


@given(st.floats(0, 5), st.lists(st.floats(-100, 100), min_size=1, max_size=12))
def test_the_carriage_arrives_from_either_side(backlash_um, targets_um):
    device = Slack(backlash_um)
    exact = WithoutBacklash(device, lambda: (backlash_um,))
    for target_um in targets_um:
        exact.move_to((target_um,), 100)
        assert exact.position_um()[0] == pytest.approx(device.axes.load_um[0], abs=1e-9)
        assert device.axes.load_um[0] == pytest.approx(target_um, abs=0.021)
