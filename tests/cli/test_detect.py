import json

import cv2
import numpy as np
import pytest

from autopatcher.io.images import ImageStack, write_stack
from autopatcher.sim._scene import Scene
from autopatcher.sim._tissue import Cell, CellType, Tissue
from autopatcher.sim.optics import Optics, OpticsSettings


@pytest.fixture(scope="module")
def pixels():
    """One soma, at (99.5, 54.5) px on plane 4."""
    soma = Cell(0, (8.0, -4.0, -30.0), (8.0, 7.0, 7.0), 0.0, CellType.FAST_SPIKING, 0.9)
    optics = Optics(Tissue(3, (soma,), ()), OpticsSettings(width_px=160, height_px=130, pixel_size_um=0.4), 1)
    return np.stack([optics.render(Scene((0, 0, z))) for z in range(-42, -12, 3)])


@pytest.fixture
def picture(tmp_path, pixels):
    cv2.imwrite(str(tmp_path / "slice.png"), pixels[4])
    return tmp_path / "slice.png"


def test_a_stack_with_its_scale_gives_the_cell_as_json(cli, tmp_path, pixels):
    write_stack(tmp_path / "stack.ome.tif", ImageStack(pixels, 0.4, 3.0))
    status, out, _ = cli("detect", tmp_path / "stack.ome.tif", "--json")
    (cell,) = json.loads(out)["cells"]
    assert (status, cell["plane"]) == (0, 4)
    assert (cell["x_px"], cell["y_px"]) == pytest.approx((99.5, 54.5), abs=3)
    assert cell["box_px"] == pytest.approx([79.5, 37, 119.5, 72], abs=6)
    assert 0.4 <= cell["score"] <= 1


def test_one_image_gives_a_table(cli, picture):
    status, out, _ = cli("detect", picture, "--pixel-size", 0.4)
    header, row = out.splitlines()
    assert (status, header.split()[0]) == (0, "x_px")
    assert float(row.split()[0]) == pytest.approx(99.5, abs=3)


def test_no_cell_is_an_answer_with_a_reason(cli, tmp_path):
    cv2.imwrite(str(tmp_path / "blank.png"), np.full((100, 100), 90, np.uint8))
    status, out, _ = cli("detect", tmp_path / "blank.png", "--pixel-size", 0.4, "--json")
    assert (status, json.loads(out)["cells"]) == (0, [])
    assert "blank.png" in json.loads(out)["reason"]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ((), "--pixel-size"),
        (("--pixel-size", -1), "slice.png: The pixel size is -1"),
        (("--pixel-size", 0.4, "--threshold", 3), "threshold is 3"),
        (("--pixel-size", 0.4, "--z-step", 0), "z step is 0"),
        (("--pixel-size", 0.4, "--model", __file__), "test_detect.py is not an Autopatcher cell detector"),
    ],
)
def test_bad_input_is_named(cli, picture, options, named):
    status, out, err = cli("detect", picture, *options, "--json")
    assert (status, out) == (2, "")
    assert named in err
