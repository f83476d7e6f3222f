import json

import cv2
import numpy as np
import pytest

from autopatcher.io.images import ImageStack, write_stack
from tests.vision.pipette.scenes import simulated


@pytest.fixture(scope="module")
def pixels():
    return simulated((190, 120, 9.2), 25, 30, planes=13).pixels


@pytest.fixture
def still(pixels, tmp_path):
    cv2.imwrite(str(tmp_path / "still.png"), pixels[9])
    return tmp_path / "still.png"


def answer(cli, *arguments):
    status, out, _ = cli("tip", *arguments, "--json")
    assert status == 0
    return json.loads(out)


def test_a_folder_of_planes(cli, pixels, tmp_path):
    for number, plane in enumerate(pixels):
        cv2.imwrite(str(tmp_path / f"plane{number}.png"), plane)
    result = answer(cli, tmp_path)
    assert (result["found"], result["plane"], result["tilt_deg"]) == (True, 9, None)
    assert (result["x_px"], result["y_px"], result["yaw_deg"]) == pytest.approx((190, 120, 25), abs=1)
    assert result["confidence"] > 0.8


def test_the_scale_comes_from_the_file_unless_given(cli, pixels, tmp_path):
    file = tmp_path / "stack.ome.tif"
    write_stack(file, ImageStack(pixels, 0.46, 1.0))
    assert answer(cli, file)["tilt_deg"] == pytest.approx(30, abs=2)
    assert answer(cli, file, "--z-step", 3)["tilt_deg"] == pytest.approx(60, abs=2)
    assert answer(cli, file, "--pixel-size", 0.46 / 3)["tilt_deg"] == pytest.approx(60, abs=2)


def test_rgb_and_16_bit_files_agree(cli, pixels, still, tmp_path):
    cv2.imwrite(str(tmp_path / "rgb.png"), np.dstack([pixels[9]] * 3))
    cv2.imwrite(str(tmp_path / "deep.tif"), pixels[9] * np.uint16(257))
    for name in ("rgb.png", "deep.tif"):
        assert answer(cli, tmp_path / name)["x_px"] == pytest.approx(answer(cli, still)["x_px"], abs=0.01)


def test_method_hint_and_table(cli, still):
    assert answer(cli, still, "--method", "line-profile")["x_px"] == pytest.approx(190, abs=6)
    assert answer(cli, still, "--near", "180,125", "--yaw", 20)["found"]
    assert answer(cli, still, "--near", "40,200", "--radius", 20)["miss"] == "away_from_hint"
    assert "confidence" in cli("tip", still)[1]


def test_not_found_is_an_answer(cli, tmp_path):
    cv2.imwrite(str(tmp_path / "blank.png"), np.full((200, 200), 90, np.uint8))
    result = answer(cli, tmp_path / "blank.png")
    assert (result["found"], result["x_px"], result["plane"], result["confidence"]) == (False, None, None, 0)
    assert cli("tip", tmp_path / "blank.png")[:2] == (0, f"Not found. {result['reason']}\n")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--method", "magic"), "magic"),
        (("--method", "hunter-3d"), "still.png"),
        (("--pixel-size", "0"), "pixel size"),
        (("--z-step", "nan"), "z step"),
        (("--near", "12"), "--near"),
        (("--near", "1,nan"), "finite"),
        (("--near", "1,2", "--radius", "0"), "radius"),
        (("--yaw", "10"), "--near"),
    ],
)
def test_bad_input(cli, still, options, cause):
    status, out, error = cli("tip", still, *options)
    assert (status, out) == (2, "")
    assert cause in error
