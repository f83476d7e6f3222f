import numpy as np
import pytest

from autopatcher.gui.calibration._wizard import open_wizard
from autopatcher.io.images import write_stack
from tests.bench import SHARP_CAMERA


@pytest.fixture
def operator(make_operator):
    return make_operator({"simulation": {"optics": SHARP_CAMERA}})


def tip_error_um(window):
    window.station.simulation.world.scene()
    believed = window.pipette.pipette.motion.last_tip_um()
    return np.linalg.norm(believed - window.station.simulation.world.stations[0].tip_um)


def test_the_wizard_calibrates_a_rig_that_knows_nothing(operator, window):
    rig = window.station.rig
    tip_um = tuple(rig.pipettes[0].motion.last_tip_um())
    rig.microscope.calibration = rig.chamber.surface_um = None
    rig.pipettes[0].motion.calibrate(None)
    wizard = open_wizard(window)
    assert operator.command("Calibrate the pipette").refusal == "Calibrate the camera first"
    operator.press("Calibrate the camera", within=wizard)
    operator.wait_for_notice("The camera is calibrated")
    operator.press("Find the surface", within=wizard)
    operator.wait_for_notice("The surface is set")
    window.controller.microscope.look_at(tip_um)
    operator.settle()
    operator.press("Calibrate the pipette", within=wizard)
    operator.wait(lambda: "Backlash" in wizard.verdict.text(), limit_s=200)
    assert len(wizard.table.rows) == len(wizard.fit.residuals_um) and len(wizard.views.drawn) == 3
    assert rig.pipettes[0].motion.calibration is None
    operator.press("Use the new calibration", within=wizard)
    operator.wait_for_notice("Pipette 1 is calibrated")
    assert tip_error_um(window) < 1


def test_a_new_pipettes_tip_is_found_and_drawn(operator, window, tmp_path):
    operator.press("Change pipette", "It is changed")
    operator.wait_for_notice("The tip is updated")
    view = window.tools["Tip finder"].content
    operator.wait(lambda: "confidence" in view.verdict.text())
    assert tip_error_um(window) < 1.5 and all(each.projection.lines for each in view.views.drawn)

    operator.settle()
    snap = window.controller.microscope.snap().result()
    snap.pixels[:] = 100
    write_stack(tmp_path / "blank.tif", snap)
    operator.menu("Find the tip in a file…", tmp_path / "blank.tif")
    operator.wait(lambda: "No pipette" in view.verdict.text())


def test_a_tip_far_from_its_place_is_taken_only_if_the_operator_agrees(operator, window):
    motion = window.pipette.pipette.motion
    motion.update_tip(motion.tip_um() + np.array((0, 30, 0)))
    operator.press("Find tip", None)
    operator.wait(lambda: not window.ask.answers)
    operator.settle()
    assert tip_error_um(window) > 25
    operator.press("Find tip", "Update the tip")
    operator.wait(lambda: tip_error_um(window) < 1.5)
