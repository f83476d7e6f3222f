import subprocess
import sys

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import InputError
from autopatcher.io.images import read_stack
from autopatcher.vision.tracking import LateralTracker, pipette_mask
from tests.vision.tracking.scenes import Approach, Microscope, moved_video, texture

PIXEL_UM = 0.3
BOX = (120, 125, 180, 175)
TISSUE = texture(0)


def errors_um(video, pixel_um=PIXEL_UM, convert=np.asarray):
    tracker = LateralTracker(convert(video.frames[0]), video.box, pixel_um)
    points = [tracker.update(convert(frame)) for frame in video.frames]
    assert not any(point.lost for point in points)
    return (
        np.hypot(*(np.array([(point.x_px, point.y_px) for point in points]) - video.centres_px).T) * pixel_um
    )


def test_holds_a_real_cell_while_an_unmasked_pipette_crosses_it(real_data):
    image = read_stack(real_data("dic-slice-neurons") / "images" / "3657565508.png").pixels[0]
    assert errors_um(moved_video(image, (665, 550, 877, 739), 0.1, seed=1, count=40), 0.1).max() < 0.3


@pytest.mark.parametrize(
    "convert", [np.asarray, lambda frame: frame.astype(np.uint16) * 16 + 900, lambda frame: frame / 255 - 0.5]
)
def test_does_not_drift_whatever_the_number_type(convert):
    assert errors_um(moved_video(TISSUE, BOX, PIXEL_UM, seed=2), convert=convert).max() < 0.15


def test_stays_when_a_pipette_that_was_on_the_cell_leaves():
    tracker = None
    for tip_x in range(150, 90, -4):
        frame = TISSUE * np.where(pipette_mask(TISSUE.shape, (tip_x, 150), 0, PIXEL_UM), 0.6, 1)
        tracker = tracker or LateralTracker(frame, BOX, PIXEL_UM)
        point = tracker.update(frame)
        assert (point.x_px, point.y_px, point.lost) == pytest.approx((150, 150, False), abs=1)


@pytest.mark.parametrize("instead", [texture(1), np.zeros_like(TISSUE), np.full(TISSUE.shape, np.nan)])
def test_is_lost_without_the_cell_and_finds_it_again_anywhere(instead):
    tracker = LateralTracker(TISSUE, BOX, PIXEL_UM)
    for _ in range(2):
        gone = tracker.update(instead)
        assert (gone.lost, gone.confidence, gone.x_px, gone.y_px) == (True, 0, 150, 150)
    back = tracker.update(np.roll(TISSUE, (-70, 90), axis=(0, 1)))
    assert (back.x_px, back.y_px, back.lost) == pytest.approx((240, 80, False), abs=0.3)


def test_is_lost_once_the_cell_has_left_the_picture():
    wide = np.hstack([texture(1), TISSUE])
    tracker = LateralTracker(TISSUE, BOX, PIXEL_UM)
    points = {shift: tracker.update(wide[:, 300 - shift : 600 - shift]) for shift in range(0, 250, 8)}
    assert all(
        not point.lost and abs(point.x_px - 150 - shift) < 0.5
        for shift, point in points.items()
        if shift < 140
    )
    assert all(point.lost for shift, point in points.items() if shift > 150)


def test_is_lost_under_a_mask_that_hides_everything():
    assert LateralTracker(TISSUE, BOX, PIXEL_UM).update(TISSUE, np.ones(TISSUE.shape, bool)).lost


def test_looks_where_it_is_told_to():
    twins = np.hstack([TISSUE, TISSUE])
    tracker = LateralTracker(twins, (150, 150), PIXEL_UM)
    tracker.expect_at(445, 153)
    assert tracker.update(twins).x_px == pytest.approx(450, abs=0.2)


def test_follows_a_cell_that_blurs():
    tracker = LateralTracker(TISSUE, BOX, PIXEL_UM)
    for step in range(1, 9):
        point = tracker.update(cv2.GaussianBlur(np.roll(TISSUE, 3 * step, axis=1), (0, 0), step / 2))
    assert (point.x_px, point.lost) == pytest.approx((174, False), abs=1)


@pytest.mark.parametrize("pixel_um", [0.115, 0.46])
def test_holds_simulated_cells_that_a_pipette_pushes(pixel_um):
    microscope = Microscope(3, pixel_um)
    for cell in microscope.healthy_cells(2):
        approach = Approach(microscope, cell)
        lateral_um, depth_um = approach.run()
        assert np.linalg.norm(approach.centre_um - cell.centre_um) > 2
        assert lateral_um.max() < 1
        assert depth_um.max() < 1


@pytest.mark.parametrize(
    ("cell", "pixel_um", "cause"),
    [((400, 20), 0.3, "outside"), ((10, 10, 12, 60), 0.3, "at least"), (BOX, 0, "pixel size")],
)
def test_refuses_what_cannot_be_a_cell(cell, pixel_um, cause):
    with pytest.raises(InputError, match=cause):
        LateralTracker(TISSUE, cell, pixel_um)


@given(st.floats(0, 360), st.floats(-5, 5))
def test_mask_covers_the_shank_and_not_what_lies_ahead(yaw_deg, defocus_um):
    mask = pipette_mask((201, 201), (100, 100), yaw_deg, 0.2, defocus_um=defocus_um)
    x, y = np.rint(35 * np.array([np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg))])).astype(int)
    assert mask[100, 100] and mask[100 - y, 100 - x] and not mask[100 + y, 100 + x]


def test_mask_widens_with_defocus_until_the_pipette_is_only_a_shadow():
    widths = [pipette_mask((200, 200), (100, 100), 0, 0.2, defocus_um=um)[:, 98].sum() for um in (0, 8, 40)]
    assert widths[1] > 1.5 * widths[0] > widths[2] == 0


def test_importing_the_settings_loads_nothing_heavy():
    code = "import sys, autopatcher.vision.tracking; print({'numba', 'torch', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
