import subprocess
import sys

import numpy as np
import pytest

from autopatcher.core import Cancelled, CancelToken, InputError
from autopatcher.vision.cells import merge_boxes, prepare_planes, score_detections
from benchmarks.detector.real import real_examples
from benchmarks.detector.simulated import SMALL_CAMERA, match, simulated_stack

PIXEL_UM = SMALL_CAMERA.pixel_size_um
STEP_UM = 4


@pytest.fixture(scope="module")
def stack():
    return simulated_stack(700, SMALL_CAMERA, STEP_UM, pipette=True)


@pytest.fixture(scope="module")
def frame(stack):
    return stack.pixels[19:20, :209, :260]


def centres(cells):
    assert cells
    return np.array(sorted((cell.x_px, cell.y_px) for cell in cells))


def test_an_unseen_simulated_stack_is_found_within_2_um(detector, stack):
    errors_um, count = match(stack, detector.detect(stack.pixels, PIXEL_UM, STEP_UM))
    assert count > 30
    assert 2 * (errors_um <= 2).sum() / (len(errors_um) + count) >= 0.9


def test_the_shipped_model_knows_the_real_slices_that_it_was_trained_on(detector, real_data):
    examples = real_examples(real_data("dic-slice-neurons"))[::3]
    found = [detector.detect(example.pixels, example.pixel_size_um) for example in examples]
    scores = score_detections(found, [example.boxes[0] for example in examples])
    # A guard against broken weights or preparation. Accuracy is cross-validated in the benchmark.
    assert scores.f1 >= 0.75


def test_gain_offset_and_bit_depth_change_nothing(detector, frame):
    plain = centres(detector.detect(frame, PIXEL_UM))
    for changed in (frame.astype(np.uint16) * 13 + 20_000, frame / 255 - 3):
        assert centres(detector.detect(changed, PIXEL_UM)) == pytest.approx(plain, abs=0.1)


def test_a_frame_with_the_opposite_shear_gives_the_same_cells(detector, frame):
    plain = centres(detector.detect(frame, PIXEL_UM))
    turned = np.array([259, 208]) - centres(detector.detect(frame[:, ::-1, ::-1], PIXEL_UM))
    assert turned[::-1] == pytest.approx(plain, abs=1 / PIXEL_UM)


def test_blank_planes_and_noise_have_no_cells(detector):
    noise = np.random.default_rng(0).normal(160, 3, (200, 200))
    assert detector.detect(np.stack([noise, 0 * noise, 0 * noise + 255]), PIXEL_UM) == ()


def test_the_halves_give_the_same_when_the_planes_are_shared_out(detector, stack):
    pixels = stack.pixels[15:20]
    prepared = prepare_planes(pixels, PIXEL_UM)
    boxes = detector.find_boxes(prepared.pixels[:3]) + detector.find_boxes(prepared.pixels[3:])
    whole = detector.detect(pixels, PIXEL_UM, STEP_UM)
    assert centres(merge_boxes(boxes, prepared, STEP_UM)) == pytest.approx(centres(whole), abs=0.01)


def test_progress_is_told_and_cancelling_stops_it(detector, stack):
    cancel, told = CancelToken(), []

    def progress(done, total):
        told.append((done, total))
        cancel.cancel()

    with pytest.raises(Cancelled):
        detector.detect(stack.pixels, PIXEL_UM, cancel=cancel, progress=progress)
    ((done, total),) = told
    assert 0 < done < total == len(stack.pixels)


@pytest.mark.parametrize(
    ("pixels", "pixel_size_um", "message"),
    [
        (np.zeros((64, 64)), 0.5, r"\(z, y, x\)"),
        (np.zeros((1, 64, 64)), 0, "pixel size is 0"),
        (np.zeros((1, 64, 64)), np.nan, "pixel size is nan"),
        (np.zeros((1, 64, 64)), 0.1, "smaller than a cell"),
        (np.zeros((1, 640, 640)), 3, "the limit is"),
        (np.broadcast_to(0, (400, 640, 640)), 1, "the limit is"),
        (np.full((1, 64, 64), np.nan), 0.5, "not numbers"),
    ],
)
def test_impossible_input_is_refused(detector, pixels, pixel_size_um, message):
    with pytest.raises(InputError, match=message):
        detector.detect(pixels, pixel_size_um)


def test_the_package_is_imported_without_torch():
    check = "import sys, autopatcher.vision.cells; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
