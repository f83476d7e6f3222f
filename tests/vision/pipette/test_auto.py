import math
import tracemalloc

import cv2
import numpy as np
import pytest

from autopatcher.core import InputError
from autopatcher.vision.pipette import Miss, TipHint, find_tip, projections
from tests.vision.pipette.scenes import SMALL, fluorescent, labelled, random_stack, simulated, transformed


def search(sample, **options):
    return find_tip(sample.pixels, sample.pixel_size_um, sample.z_step_um, **options)


@pytest.fixture(scope="module")
def bath():
    return simulated((190.3, 120.6, 5.4), 25, 30, planes=11)


@pytest.mark.parametrize("seed", range(8))
def test_tip_yaw_and_tilt_of_a_simulated_stack(seed):
    sample = random_stack(seed, SMALL)
    result = search(sample)
    assert sample.error_um(result) < 0.6
    assert abs(math.remainder(result.yaw_deg - sample.yaw_deg, 360)) < 2
    assert result.tilt_deg == pytest.approx(sample.tilt_deg, abs=3)
    assert result.confidence > 0.8
    assert result.reason == ""


def test_a_single_image_needs_no_scale_and_has_no_tilt(bath):
    result = find_tip(bath.pixels[5])
    assert bath.error_px(result) < 1.5
    assert (result.plane, result.tilt_deg) == (0, None)


@pytest.mark.parametrize(
    "convert", [lambda a: 255 - a, lambda a: a * np.uint16(200) + 900, lambda a: a / 255]
)
def test_polarity_and_bit_depth_do_not_matter(bath, convert):
    assert find_tip(convert(bath.pixels)).tip == pytest.approx(find_tip(bath.pixels).tip, abs=0.3)


def test_a_pipette_filled_with_dye():
    sample = fluorescent((90, 60, 8.4), 130, 25)
    assert sample.error_um(search(sample)) < 0.5


def test_very_fine_steps_are_pooled():
    sample = simulated((150, 120, 30), 100, 28, planes=61, z_step_um=0.15)
    assert sample.error_um(search(sample)) < 0.7


@pytest.mark.parametrize("z_step_um", [1, -1])
@pytest.mark.parametrize("plane", [-20, -3, 11, 25])
def test_says_on_which_side_of_the_stack_the_tip_is(plane, z_step_um):
    result = search(simulated((150, 120, plane), 200, 30, planes=9, z_step_um=z_step_um, height_um=150))
    assert result.miss is (Miss.BEFORE_FIRST_PLANE if plane < 0 else Miss.AFTER_LAST_PLANE)
    assert (result.found, result.tip, result.confidence) == (False, None, 0)
    assert result.look_at[2] < 0 if plane < 0 else result.look_at[2] > 8


def test_a_tip_in_the_last_planes_is_doubtful(bath):
    assert find_tip(bath.pixels[5:]).confidence < 0.5 < find_tip(bath.pixels[3:]).confidence


@pytest.mark.parametrize(("tip", "yaw_deg"), [((400, 120, 4), 5), ((150, -60, 4), 260)])
def test_points_to_a_tip_outside_the_picture(tip, yaw_deg):
    result = search(simulated(tip, yaw_deg, 25, planes=9))
    assert result.miss is Miss.OUTSIDE_PICTURE
    assert result.yaw_deg == pytest.approx(yaw_deg, abs=5)
    assert math.dist(result.look_at[:2], tip[:2]) < 40


def test_a_hint_finds_the_tip_in_tissue():
    sample = simulated((150, 120, 5.3), 20, 28, planes=11, height_um=-40)
    assert sample.error_um(search(sample, hint=TipHint(158, 113, 20, yaw_deg=28))) < 1


@pytest.mark.parametrize("hint", [TipHint(100, 80, 15), TipHint(300, 40, 15), TipHint(190, 120, 15, 205)])
def test_a_tip_that_contradicts_the_hint_is_only_a_lead(bath, hint):
    result = search(bath, hint=hint)
    assert result.miss is Miss.AWAY_FROM_HINT
    assert result.look_at == pytest.approx(bath.tip, abs=1)


ROWS, COLUMNS = np.indices((300, 400))
NOISE = np.random.default_rng(1).normal(0, 2, (5, 300, 400))
NO_PIPETTE = {
    "blank": np.zeros((300, 400), np.uint8),
    "blank stack": np.full((4, 99, 99), 700, np.uint16),
    "noise": NOISE[0],
    "noisy stack": NOISE,
    "clouds": cv2.GaussianBlur(NOISE[0], (0, 0), 10),
    "ramp": (COLUMNS // 5).astype(np.uint8),
    "edge": 50 * (COLUMNS > ROWS) + NOISE[0],
    "field stop": 100 * (np.hypot(COLUMNS - 200, ROWS - 150) < 145) + NOISE[0],
    "one pixel": np.ones((1, 1)),
}


@pytest.mark.parametrize("name", NO_PIPETTE)
def test_no_pipette(name):
    result = find_tip(NO_PIPETTE[name])
    assert (result.found, result.miss, result.look_at) == (False, Miss.NO_PIPETTE, None)
    assert "No pipette" in result.reason


def test_pixels_that_are_not_numbers_change_nothing(bath):
    pixels = bath.pixels.astype(np.float32)
    pixels[:, -12:], pixels[3, 40, 50] = np.nan, np.inf
    assert find_tip(pixels).tip == pytest.approx(search(bath).tip, abs=0.5)
    assert np.isnan(pixels[:, -12:]).all()


@pytest.mark.parametrize("plane", [0, 9])
def test_a_dropped_frame_changes_nothing(bath, plane):
    pixels = bath.pixels.copy()
    pixels[plane] = 0
    assert find_tip(pixels).tip == pytest.approx(search(bath).tip, abs=0.2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pixels": np.zeros((2, 2, 2, 2))}, "Grey pixels"),
        ({"pixels": np.full((50, 50), np.nan)}, "not numbers"),
        ({"pixels": np.zeros((2001, 2, 2))}, "limits"),
        ({"pixel_size_um": -1}, "pixel size"),
        ({"z_step_um": 0}, "z step"),
        ({"method": "magic"}, "hunter-2d"),
        ({"method": "hunter-3d"}, "focus stack"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        find_tip(**{"pixels": NOISE[0]} | options)


def test_projections_carry_the_walls(bath):
    result = search(bath)
    top, front, side = projections(bath.pixels, result)
    assert [view.image.shape for view in (top, front, side)] == [(260, 348), (11, 348), (11, 260)]
    assert (front.tip, side.tip) == ((result.x_px, result.plane), (result.y_px, result.plane))
    walls = np.zeros(top.image.shape, np.uint8)
    cv2.fillPoly(walls, [np.rint([*top.lines[0], *top.lines[1][::-1]]).astype(np.int32)], 1)
    near = np.hypot(*(np.indices(walls.shape) - np.reshape(top.tip[::-1], (2, 1, 1)))) < 90
    dark = top.image < 0.7 * np.median(top.image)
    assert walls[dark & near].mean() > 0.9
    assert dark[(walls > 0) & near].mean() > 0.5


def test_memory_stays_under_three_times_the_stack():
    pixels = np.repeat(transformed(simulated((190, 120, 10), 25, 30, planes=20), scale=4).pixels, 2, axis=0)
    find_tip(pixels[0])
    tracemalloc.start()
    assert find_tip(pixels).found
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * pixels.nbytes


FORMS = [{}, {"turn_deg": 115, "scale": 0.6, "mirror": True}]


@pytest.mark.parametrize("name", ["pipette-zstack-autopatcher", "pipette-zstack-holypipette"])
def test_real_stacks(real_data, name):
    for original in labelled(real_data(name)):
        for form in FORMS:
            sample = transformed(original, **form)
            result = search(sample)
            assert sample.error_px(result) <= 5 * form.get("scale", 1)
            assert abs(result.plane - sample.tip[2]) <= 1


@pytest.mark.parametrize("form", FORMS)
def test_real_stills(real_data, form):
    samples = [transformed(sample, **form) for sample in labelled(real_data("pipette-stills"))]
    assert sum(sample.error_px(search(sample)) <= 10 * form.get("scale", 1) for sample in samples) >= 9


def test_real_tips_in_tissue(real_data):
    samples = list(labelled(real_data("dic-slice-neurons")))
    results = [search(sample, hint=TipHint(*np.add(sample.tip[:2], (40, -30)), 100)) for sample in samples]
    assert sum(sample.error_px(result) <= 20 for sample, result in zip(samples, results, strict=True)) >= 6


def test_real_cells_are_no_pipette(real_data):
    for file in sorted((real_data("dic-cho-bbbc030") / "images").iterdir())[:6]:
        assert find_tip(cv2.imread(str(file), cv2.IMREAD_GRAYSCALE)).miss is Miss.NO_PIPETTE
