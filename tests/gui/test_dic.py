import threading

import numpy as np
import pytest

from autopatcher.io.images import ImageStack, read_stack, write_stack
from autopatcher.vision import dic
from tests.vision.dic.specimens import bead_image, bead_phase_rad


def open_tool(operator, title):
    operator.menu(f"{title}…")
    return operator.window.tools[title].content


def bead_file(path, diameters_um, planes=1, pixel_size_um=0.3):
    image, centres = bead_image(diameters_um, 5, 0.3)
    write_stack(path, ImageStack(np.stack([image] * planes), pixel_size_um))
    return centres


def test_the_preview_finds_the_shear_and_can_be_reversed_and_turned_off(operator, window):
    assert operator.command("Reverse the shear").refusal
    operator.menu("Reconstruction preview")
    operator.wait_for_notice("The preview uses a shear")
    preview = window.live.display_filter
    shear_deg, shown = preview.shear_deg, preview(frame := window.live.frame)
    assert shear_deg % 180 == pytest.approx(45, abs=15)
    operator.menu("Reverse the shear")
    assert preview.shear_deg == (shear_deg + 180) % 360
    assert np.corrcoef(shown.ravel(), preview(frame).ravel())[0, 1] < 0
    operator.menu("Reconstruction preview")
    assert window.live.display_filter is None


def test_a_snap_and_a_stack_are_reconstructed_side_by_side_and_saved(operator, window, tmp_path):
    tool = open_tool(operator, "Reconstruct DIC")
    operator.press("Snap", within=tool)
    operator.wait(lambda: tool.result)
    assert tool.view.picture.size() == tool.bench.viewer.view.picture.size()

    bead_file(raw := tmp_path / "raw.tif", [9] * 4, planes=3)
    tool.method.setCurrentText("Yin")
    operator.press("Open…", raw, within=tool)
    operator.wait(lambda: tool.result and len(tool.result.pixels) == 3)
    assert tool.shear.value() == pytest.approx(135, abs=3)
    first = tool.result
    operator.press("Reverse", within=tool)
    operator.wait(lambda: tool.result is not first)
    assert np.allclose(tool.result.pixels, -first.pixels, atol=0.02 * first.pixels.max())

    operator.press("Save…", raw, within=tool)
    operator.wait_for_notice("is the raw image")
    operator.press("Save…", tmp_path / "out.tif", within=tool)
    operator.wait_for_notice("Saved")
    assert np.array_equal(read_stack(tmp_path / "out.tif").pixels, tool.result.pixels)
    operator.press("Use this shear live", within=tool)
    operator.menu("Reconstruction preview")
    assert window.live.display_filter.shear_deg == tool.shear.value()


def test_cancel_ends_a_reconstruction(operator, window, monkeypatch):
    def endless(image, settings, progress):
        while not threading.Event().wait(0.01):
            progress(0.5)

    monkeypatch.setattr(dic, "reconstruct", endless)
    tool = open_tool(operator, "Reconstruct DIC")
    operator.press("Snap", within=tool)
    operator.press("Cancel", within=tool)
    operator.wait(lambda: operator.button("Reconstruct", tool).isEnabled())
    assert tool.result is None


def test_beads_calibrate_phase_and_height(operator, tmp_path):
    tool = open_tool(operator, "Phase and height")
    bead_file(tmp_path / "large.tif", [9] * 4, pixel_size_um=None)
    x, y = bead_file(tmp_path / "small.tif", [6] * 4)[0]
    operator.press("Open…", tmp_path / "large.tif", within=tool)
    operator.press("Calibrate on these beads", within=tool)
    operator.wait_for_notice("pixel size: type it in")
    assert not operator.button("Measure", tool).isEnabled()
    tool.pixel_size.setValue(0.6)
    operator.press("Calibrate on these beads", within=tool)
    operator.wait_for_notice("Not calibrated")
    tool.pixel_size.setValue(0.3)
    operator.press("Calibrate on these beads", within=tool)
    operator.press("Save calibration…", tmp_path / "c.json", within=tool)
    assert dic.PhaseCalibration.load(tmp_path / "c.json").bead_count == 4
    tool.quantity.setCurrentText("Height (µm)")
    assert tool.map.bar.levels()[1] == pytest.approx(9, abs=0.5)
    tool.quantity.setCurrentText("Phase (rad)")

    operator.press("Open…", tmp_path / "small.tif", within=tool)
    operator.settle()
    operator.press("Measure", within=tool)
    operator.wait(tool.map.line.isVisible)
    tool.map.place_line((x - 20, y), (x + 20, y))
    along_um, phase_rad = tool.map.profile.getData()
    assert (along_um[-1], phase_rad.max()) == pytest.approx((12, bead_phase_rad(6)), abs=0.33)
    tool.quantity.setCurrentText("Height (µm)")
    tool.index_difference.setValue(0.08)
    assert (tool.map.profile.getData()[1].max(), tool.map.bar.levels()[1]) == pytest.approx((6, 6), abs=0.35)
    operator.press("Save image…", tmp_path / "height.tif", within=tool)
    operator.wait_for_notice("Saved")
    assert read_stack(tmp_path / "height.tif").pixels.max() == pytest.approx(6, abs=0.35)

    tool.calibration = None
    operator.press("Load…", tmp_path / "c.json", within=tool)
    operator.wait(lambda: tool.calibration)
    assert tool.summary.text().startswith("c.json: 4 beads")
