import json
from pathlib import Path

import numpy as np
import pytest

from autopatcher.core import InputError
from autopatcher.vision.dic import Beads, PhaseCalibration, calibrate_phase, line_profile, measure_phase
from tests.vision.dic.specimens import bead_image, bead_phase_rad, peak_at, twenty_shapes, two_ray_image

VERSION_1 = Path(__file__).parents[2] / "formats" / "phase-calibration-1.json"
SMALL, SMALL_CENTRES = bead_image([6] * 4, 22)


@pytest.fixture(scope="module")
def calibration():
    return calibrate_phase(bead_image([9] * 4, 21)[0], 0.16).calibration


def peaks(result, centres=SMALL_CENTRES):
    return [peak_at(result.phase_rad, centre) for centre in centres]


def test_only_beads_of_the_stated_size_are_used_and_are_placed_well():
    image, centres = bead_image([9, 6, 12, 9], 23)
    found = sorted((fit.x_px, fit.y_px) for fit in calibrate_phase(image, 0.16).fits[0])
    assert np.allclose(found, centres[[0, 3]], atol=0.5)


def test_small_beads_have_their_phase_and_height(calibration):
    result = measure_phase(SMALL, calibration)
    assert peaks(result) == pytest.approx([bead_phase_rad(6)] * 4, abs=0.33)
    assert peaks(result)[0] * calibration.um_per_rad(0.08) == pytest.approx(6, abs=0.3)
    assert not result.doubts


def test_other_light_and_binning_are_allowed_for_and_pointed_out(calibration):
    binned = SMALL[:-1, :-1].reshape(len(SMALL) // 2, 2, -1, 2).sum(axis=(1, 3))
    result = measure_phase(binned, calibration, 0.32)
    assert peaks(result, SMALL_CENTRES / 2) == pytest.approx([bead_phase_rad(6)] * 4, abs=0.33)
    assert "4 times as bright" in result.doubts[0]
    assert "0.32 µm" in result.doubts[1]


@pytest.mark.parametrize(
    ("image", "pixel_size_um"),
    [
        (SMALL, 0.16),
        (SMALL, 5),
        (SMALL, 0.001),
        (np.full((99, 99), 7), 0.16),
        (np.random.default_rng(0).poisson(100, (300, 300)), 0.3),
        (100 + 50 * two_ray_image(twenty_shapes()["square"], 45, 20), 0.13),
    ],
)
def test_no_beads_is_a_result_with_a_reason(image, pixel_size_um):
    result = calibrate_phase(image, pixel_size_um)
    assert result.calibration is None
    assert "pixels wide" in result.reason


def test_an_image_without_its_bias_is_refused(calibration):
    with pytest.raises(InputError, match="raw image"):
        measure_phase(SMALL - 20000.0, calibration)


def test_a_calibration_comes_back_from_its_file(calibration, tmp_path):
    calibration.save(tmp_path / "c.json")
    assert PhaseCalibration.load(tmp_path / "c.json") == calibration


def test_format_version_1_still_measures():
    stored = PhaseCalibration.load(VERSION_1)
    assert stored.beads == Beads()
    assert peaks(measure_phase(SMALL, stored)) == pytest.approx([bead_phase_rad(6)] * 4, abs=0.33)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "version 2"),
        ({"format": "x"}, "not a phase"),
        ({"rad_per_um": -1}, "rad_per_um"),
    ],
)
def test_a_bad_file_is_named(tmp_path, change, message):
    (path := tmp_path / "bad.json").write_text(json.dumps(json.loads(VERSION_1.read_text("utf-8")) | change))
    with pytest.raises(InputError, match=f"bad.json.*{message}"):
        PhaseCalibration.load(path)


def test_a_line_profile_runs_from_x_y_to_x_y():
    y, x = np.mgrid[:10, :20]
    along_px, values = line_profile(x + 100 * y, (2, 1), (6, 4))
    assert (along_px[-1], values[0], values[-1]) == pytest.approx((5, 102, 406))
    assert np.isnan(line_profile(x, (0, 0), (30, 0))[1][-1])
