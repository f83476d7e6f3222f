import numpy as np
import pytest

from autopatcher.io.images import ImageStack, write_stack
from tests.bench import SHARP_CAMERA


@pytest.fixture
def operator(make_operator):
    return make_operator({"simulation": {"optics": SHARP_CAMERA}})


def tip_error_um(window):
    window.station.simulation.world.scene()
    believed = window.pipette.pipette.motion.last_tip_um()
    return np.linalg.norm(believed - window.station.simulation.world.stations[0].tip_um)


def test_a_tip_far_from_its_place_is_taken_only_if_the_operator_agrees(operator, window, tmp_path):
    motion = window.pipette.pipette.motion
    motion.update_tip(motion.tip_um() + np.array((0, 30, 0)))
    operator.press("Find tip", None)
    operator.wait(lambda: not window.ask.answers)
    operator.settle()
    assert tip_error_um(window) > 25
    operator.press("Find tip", "Update the tip")
    operator.wait(lambda: tip_error_um(window) < 1.5)

    write_stack(tmp_path / "blank.tif", ImageStack(np.full((1, 200, 300), 100, np.uint8), 0.23))
    operator.settle()
    operator.menu("Find the tip in a file…", tmp_path / "blank.tif")
    operator.wait(lambda: "No pipette" in window.tools["Tip finder"].content.verdict.text())
