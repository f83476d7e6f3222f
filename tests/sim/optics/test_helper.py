import numpy as np
import psutil
import pytest

from autopatcher.sim._scene import PipettePose, Scene
from autopatcher.sim._tissue import Cell, CellType, Tissue, Vessel
from autopatcher.sim.optics import HelpedOptics, Optics, OpticsSettings

SOMA = Cell(0, (0.0, 0.0, -30.0), (8.0, 7.0, 7.0), 0.4, CellType.PYRAMIDAL, 0.9)
TISSUE = Tissue(3, (SOMA,), (Vessel((-50, 20, -30), (50, 25, -30), 3.0),))
SETTINGS = OpticsSettings(width_px=1001, height_px=500)
POSE = PipettePose((-8.123456789, 0, -30), (0.8, 0, -0.6), debris=0.5)
SCENES = [Scene((1, 2, -29), (POSE,), (0.3, 0, 0), {0: (2, 1, -1)}, {0: 1.5}, 17), Scene((0, 0, -30))]


@pytest.fixture
def new_children():
    before = psutil.Process().children()
    return lambda: [child for child in psutil.Process().children() if child not in before]


def test_the_helper_draws_the_same_frames_and_may_be_lost(new_children, caplog):
    alone, optics = Optics(TISSUE, SETTINGS, 1), HelpedOptics(TISSUE, SETTINGS, 1)
    expected = [alone.render(scene) for scene in SCENES]
    with optics.helped():
        np.testing.assert_array_equal([optics.render(scene) for scene in SCENES], expected)
        assert not caplog.text
        (helper,) = new_children()
        for process in (*helper.children(), helper):  # On Windows a launcher stands between.
            process.kill()
        np.testing.assert_array_equal(optics.render(SCENES[0]), expected[0])
    assert "without its helper" in caplog.text


def test_a_helper_that_is_still_starting_is_ended_too(new_children):
    with HelpedOptics(TISSUE, SETTINGS, 1).helped():
        assert new_children()
    assert not new_children()
