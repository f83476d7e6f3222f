import numpy as np
import pytest

from autopatcher.core import Cancelled
from autopatcher.rig import SafetyError


def test_a_stack_goes_upwards_and_the_focus_returns(bench, monkeypatch):
    microscope, levels = bench.rig.microscope, []
    snap = microscope.camera.snap
    monkeypatch.setattr(microscope.camera, "snap", lambda: levels.append(bench.world.view_um()[2]) or snap())
    stack = microscope.acquire_stack(-50, -30, 5, bench.cancel)
    assert stack.pixels.shape == (5, 260, 348)
    assert levels == pytest.approx([-50, -45, -40, -35, -30], abs=0.06)
    assert (stack.z_step_um, stack.origin_um) == (5, (0, 0, -50))
    assert microscope.read_position_um()[2] == -35


def test_a_stack_can_be_cancelled(bench):
    with pytest.raises(Cancelled):
        bench.rig.microscope.acquire_stack(
            -50, 0, 1, bench.cancel, lambda done: done > 0.1 and bench.cancel.cancel()
        )
    assert not bench.world.focus.moving


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ((0, 0, -3200), "The focus"),
        ((11_000, 0, 0), "Stage x"),
        ((0, 0, -2990), "objective"),
        ((0, 0, np.inf), "focus"),
    ],
)
def test_the_objective_is_kept_off_the_slice_and_the_pipette(bench, target, message):
    with pytest.raises(SafetyError, match=message):
        bench.rig.microscope.move_to(target, bench.cancel)
    assert not bench.world.focus.moving and not bench.world.stage.moving


def test_frames_taken_while_moving_are_marked(bench):
    microscope = bench.rig.microscope
    microscope.move_to((50, 0, -35), bench.cancel)
    assert not microscope.live_frame().steady
    bench.clock.sleep(0.5)
    assert microscope.live_frame().steady
