import json

import numpy as np
import pytest
import tifffile

from autopatcher.io.images import ImageStack, read_stack, write_stack
from tests.vision.dic.specimens import bead_image, peak_at


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stack(tmp_path / "beads.tif", ImageStack(bead_image([9] * 4, 1, 0.3)[0][None], 0.3, simulated=True))
    tifffile.imwrite("bare.tif", bead_image([6], 2, 0.3)[0])
    tifffile.imwrite("tiny.tif", np.ones((5, 5), np.uint8))
    return tmp_path


def test_reconstruct_writes_float32_of_the_same_size(cli, folder):
    status, out, _ = cli("reconstruct", "bare.tif", "--out", "out.tif", "--json")
    assert (status, json.loads(out)["shear_deg"]) == (0, pytest.approx(135, abs=5))
    written = tifffile.imread("out.tif")
    assert (written.dtype, written.shape) == (np.float32, tifffile.imread("bare.tif").shape)


def test_a_stack_keeps_its_scale_and_a_given_shear_is_used(cli, folder):
    image, centres = bead_image([6], 2, 0.3)
    write_stack(folder / "stack.tif", ImageStack(np.stack([image] * 2), 0.3, 2.0))
    status, out, err = cli(
        "reconstruct", "stack.tif", "--out", "o.tif", "--shear", -45, "--method", "Yin", "--json"
    )
    written = read_stack(folder / "o.tif")
    assert (status, json.loads(out)["shear_deg"], written.pixel_size_um, written.z_step_um) == (
        0,
        -45,
        0.3,
        2,
    )
    assert peak_at(written.pixels[1], centres[0]) < 0
    assert "Plane 2 of 2" in err


def test_a_blank_image_has_no_shear(cli, folder):
    tifffile.imwrite("blank.tif", np.zeros((20, 20), np.uint8))
    status, out, err = cli("reconstruct", "blank.tif", "--out", "o.tif", "--json")
    assert (status, json.loads(out)["shear_deg"]) == (0, None)
    assert "blank" in err


def test_calibrate_then_measure_height(cli, folder):
    status, out, _ = cli("phase", "calibrate", "beads.tif", "--out", "c.json", "--json")
    assert (status, len(json.loads(out)["beads"])) == (0, 4)
    command = "phase measure bare.tif --calibration c.json --out p.tif --height h.tif --index-difference 0.08"
    status, out, _ = cli(*command.split(), "--json")
    height = read_stack(folder / "h.tif")
    assert height.pixels.max() == pytest.approx(6, abs=0.35)
    assert height.simulated
    assert json.loads(out)["peak_phase_rad"] == pytest.approx(tifffile.imread("p.tif").max())


def test_no_beads_is_an_answer_and_writes_nothing(cli, folder):
    status, out, _ = cli("phase", "calibrate", "beads.tif", "--out", "c.json", "--diameter", 20, "--json")
    assert (status, json.loads(out)["found"], (folder / "c.json").exists()) == (0, False, False)


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("reconstruct bare.tif --out bare.tif", "overwrite"),
        ("reconstruct . --out bare.tif", "overwrite"),
        ("reconstruct bare.tif --out o.png", "--out"),
        ("reconstruct bare.tif --out o.tif --method magic", "feineigle"),
        ("reconstruct bare.tif --out o.tif --shear nan", "shear"),
        ("reconstruct bare.tif --out o.tif --pixel-size 0", "--pixel-size"),
        ("reconstruct tiny.tif --out o.tif", "tiny.tif"),
        ("reconstruct gone.tif --out o.tif", "gone.tif"),
        ("phase calibrate bare.tif --out c.json", "--pixel-size"),
        ("phase calibrate beads.tif --out c.json --medium-index 1.7", "medium_index"),
        ("phase measure bare.tif --calibration beads.tif --out o.tif", "beads.tif"),
        ("phase measure bare.tif --calibration c.json --out o.tif --height h.tif", "--index-difference"),
    ],
)
def test_bad_input_is_named_and_changes_no_file(cli, folder, command, named):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    status, _, err = cli(*command.split())
    assert status == 2
    assert named in err
    assert before == {file: file.read_bytes() for file in folder.iterdir()}
