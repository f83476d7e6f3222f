import psutil
import pytest

from autopatcher.core import WallClock, wait_until
from autopatcher.sim._scene import PipettePose, Scene
from autopatcher.sim._tissue import Cell, CellType, Tissue, Vessel
from autopatcher.sim.optics import HelpedOptics, Optics, OpticsSettings

SOMA = Cell(0, (0.0, 0.0, -30.0), (8.0, 7.0, 7.0), 0.4, CellType.PYRAMIDAL, 0.9)
TISSUE = Tissue(3, (SOMA,), (Vessel((-50, 20, -30), (50, 25, -30), 3.0),))
SETTINGS = OpticsSettings(width_px=1001, height_px=500, noise=0)
POSE = PipettePose((-8.123456789, 0, -30), (0.8, 0, -0.6), debris=0.5)
SCENE = Scene((1, 2, -29), (POSE,), (0.3, 0, 0), {0: (2, 1, -1)}, {0: 1.5}, 17)


@pytest.fixture
def new_children():
    before = psutil.Process().children()
    return lambda: [child for child in psutil.Process().children() if child not in before]


def test_the_helper_draws_the_same_picture_and_may_be_lost(new_children, monkeypatch, caplog):
    expected = Optics(TISSUE, SETTINGS, 1).render(SCENE)
    optics, in_place, render = HelpedOptics(TISSUE, SETTINGS, 1), [], Optics.render
    monkeypatch.setattr(Optics, "render", lambda *given: in_place.append(1) or render(*given))

    def drawn_by_helper():
        in_place.clear()
        assert (optics.render(SCENE) == expected).all()
        return not in_place

    with optics.helped(Scene((0, 0, -30))):
        assert wait_until(WallClock(), drawn_by_helper, 120, poll_s=0.2)
        (helper,) = new_children()
        for process in (*helper.children(), helper):  # On Windows a launcher stands between.
            process.kill()
        assert not drawn_by_helper()
    assert "without its helper" in caplog.text


def test_a_helper_that_is_not_ready_yet_is_ended_too(new_children):
    with HelpedOptics(TISSUE, SETTINGS, 1).helped(SCENE):
        assert new_children()
    assert not new_children()
