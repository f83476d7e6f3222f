import numpy as np
import pytest

from autopatcher.app import load_config, user_config_path
from autopatcher.app._calibrations import load_calibrations
from autopatcher.gui._stack_viewer import StackViewer
from autopatcher.io.images import ImageStack, read_stack, write_stack


def test_calibrating_by_clicks_recovers_the_manipulator(operator, window):
    world, motion = window.station.simulation.world, window.pipette.pipette.motion
    window.pipette.move_to((0, 0, 200))
    operator.settle()
    motion.calibrate(None)
    operator.menu("Calibrate the pipette by clicks…")
    panel = window.tools["Calibrate the pipette by clicks"].content

    def click_tip(count, slip_um=0):
        operator.settle()
        with world.present():
            tip_um = world.stations[0].tip_um + np.array([slip_um, 0, 0])
        operator.click_place(tip_um)
        operator.wait(lambda: len(panel.table.rows) == count)

    for count in range(1, 7):
        click_tip(count)
        operator.press("Next position", within=panel)
    click_tip(7, slip_um=15)
    assert "undo it" in operator.command("Use this calibration").refusal
    operator.press("Undo click", within=panel)
    click_tip(7)
    operator.press("Use this calibration", within=panel)
    operator.wait_for_notice("is calibrated")
    assert np.array(motion.calibration.matrix) == pytest.approx(world.stations[0].motor_to_stage, abs=0.06)
    assert window.click_modes.current == "Choose a cell"


def test_calibrations_are_saved_and_loaded(operator, window, tmp_path):
    pipette = window.pipette.pipette
    operator.menu("Save calibrations as…", tmp_path / "rig.json")
    operator.wait_for_notice("rig.json")
    assert load_calibrations(tmp_path / "rig.json").cleaners[pipette.name] == pipette.cleaner
    operator.menu("Load calibrations…", tmp_path / "rig.json")
    operator.wait_for_notice("Update the tip before patching")
    assert not pipette.motion.tip_confirmed


def test_settings_are_refused_by_name_or_used_and_saved(operator, window, tmp_path):
    operator.menu("Settings…")
    tool = window.tools["Settings"]
    form = tool.content.form
    form.search.setText("whole cell hold")
    field = form.editors["patching.whole_cell.hold_s"].widget
    field.setText("-1")
    operator.press("Save", within=tool)
    operator.wait_for_notice("patching.whole_cell.hold_s is -1 but must be a number from 0 to 7200")
    assert not user_config_path().exists()
    window.ask.answers.append(None)
    assert not tool.close()

    field.setText("12,5")
    operator.press("Save", within=tool)
    operator.wait_for_notice("saved and in use")
    assert window.pipette.patcher.settings.whole_cell.hold_s == 12.5
    only_that = {"patching": {"whole_cell": {"hold_s": 12.5}}}
    assert load_config(user_config_path()) == load_config().changed(only_that) != window.station.config

    (tmp_path / "lab.toml").write_text("[patching.whole_cell]\nhold_s = 99")
    operator.menu("Load settings…", tmp_path / "lab.toml")
    operator.wait_for_notice("not in use until")
    assert form.value().patching.whole_cell.hold_s == 99
    assert window.station.config.patching.whole_cell.hold_s == 12.5


def test_snap_stack_save_and_open(operator, window, tmp_path):
    operator.menu("Snap")
    operator.wait(lambda: "Image" in window.tools)
    viewer = window.tools["Image"].findChild(StackViewer)
    operator.menu("Take a stack…")
    operator.press("Take the stack")
    operator.wait(lambda: len(viewer.stack.pixels) == 21)
    viewer.view.scrolled.emit(1)
    assert "Plane 12 of 21" in viewer.caption.text()
    assert "SIMULATED" in viewer.caption.text()
    assert len(window.station.session.images()) == 2

    operator.menu("Save the image as…", tmp_path / "stack.tif")
    operator.wait_for_notice("stack.tif")
    assert np.array_equal(read_stack(tmp_path / "stack.tif").pixels, viewer.stack.pixels)
    write_stack(tmp_path / "odd.tif", ImageStack(np.full((1, 5, 7), np.nan, np.float32)))
    operator.menu("Open an image…", tmp_path / "odd.tif")
    operator.wait(lambda: "7 × 5 px" in viewer.caption.text())
    (tmp_path / "bad.tif").write_bytes(b"no image")
    operator.menu("Open an image…", tmp_path / "bad.tif")
    operator.wait_for_notice("bad.tif")


def test_an_image_with_marked_cells_becomes_the_slice(make_operator, tmp_path):
    pixels = np.random.default_rng(0).integers(90, 160, (1, 200, 300), dtype=np.uint8)
    write_stack(tmp_path / "slice.tif", ImageStack(pixels, 0.5))
    operator = make_operator()
    window = operator.window
    operator.menu("Use a real image…", tmp_path / "slice.tif")
    operator.wait(lambda: window.tools)
    panel = window.tools["A real image for the simulator"].content
    assert operator.command("Start a session on it").refusal == "Mark at least one cell"
    for x_px in (60, 200, 62):
        operator.click_pixel(x_px, 100, panel.view)
    operator.press("Start a session on it")
    _, tissue = window.next_launch
    (cell,) = tissue.cells
    assert (*cell.bounds[::2], tissue.pixel_size_um) == pytest.approx((184, 216, 0.5), abs=0.5)
    assert len(make_operator(tissue=tissue).window.station.simulation.world.slice.tissue.cells) == 1


def test_scrubbing_through_a_log(operator, window, tmp_path):
    levels = [5.0] * 100 + [7.0] * 60 + [2000.0] * 60
    lines = [f"{index / 10},{mohm}" for index, mohm in enumerate(levels)]
    (tmp_path / "log.csv").write_text("\n".join(["time_s,steady_state_MOhm", *lines]))
    operator.menu("A log or test-pulse file…", tmp_path / "log.csv")
    operator.wait(lambda: window.tools)
    page = window.tools["Replay"].content.log
    assert [row[1] for row in page.table.rows] == ["Bath", "Contact", "Gigaseal"]
    page.slider.setValue(90)
    assert page.readout.text().split("   ·   ") == ["9.0 s", "5.00 MΩ", "Bath"]
    page.table.select(2)
    assert page.readout.text().endswith("Gigaseal")


def test_scrubbing_through_real_test_pulses(operator, window, real_data):
    path = next(real_data("ephys-test-pulses").rglob("model_vc_step.abf"))
    operator.menu("A log or test-pulse file…", path)
    operator.wait(lambda: window.tools)
    page = window.tools["Replay"].content.pulses
    page.slider.setValue(2)
    sweep, total, verdict = page.readout.text().split("   ·   ")
    assert (sweep, verdict) == ("Sweep 3", "Whole cell")
    assert float(total.removesuffix(" MΩ")) == pytest.approx(500, rel=0.06)
