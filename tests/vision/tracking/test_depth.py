import cv2
import numpy as np
import pytest

from autopatcher.io.images import read_stack
from autopatcher.vision.tracking import DepthTracker, TrackingSettings
from tests.vision.tracking.scenes import Approach, Microscope, texture


@pytest.fixture(scope="module")
def microscope():
    return Microscope(4, 0.46)


@pytest.fixture
def approach(microscope):
    return Approach(microscope, microscope.healthy_cells(1)[0])


def blurred_stack(image, heights_um, sharp_at_um):
    return np.array([cv2.GaussianBlur(image, (0, 0), 0.1 + abs(z - sharp_at_um)) for z in heights_um])


@pytest.mark.parametrize("planes", [1, 7])
@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("rise_um", [-6.5, -1.5, 0, 3])
def test_measures_a_shift_beside_a_masked_pipette(approach, planes, alone, rise_um):
    z_um = approach.centre_um[2]
    tracker = approach.depth_tracker(z_um, approach.box(), planes)
    approach.displace((3, -2, rise_um), alone)
    found = approach.check_depth(tracker, z_um, None)
    assert found.bracketed and not found.lost
    assert (found.shift_um, found.z_um) == pytest.approx((rise_um, z_um + rise_um), abs=1)
    assert (found.x_px, found.y_px) == pytest.approx(approach.pixels(approach.centre_um), abs=1)


def test_a_reference_stack_makes_up_for_a_poor_first_focus(approach):
    z_um = approach.centre_um[2]
    found = approach.check_depth(approach.depth_tracker(z_um + 2, approach.box()), z_um + 2, None)
    assert (found.shift_um, found.z_um) == pytest.approx((0, z_um), abs=0.7)


def test_a_cell_that_is_gone_is_lost(approach):
    z_um = approach.centre_um[2]
    tracker = approach.depth_tracker(z_um, approach.box())
    approach.displace((0, 0, 30), alone=False)
    found = approach.check_depth(tracker, z_um, None)
    assert (found.lost, found.confidence, found.z_um) == (True, 0, z_um)


@pytest.mark.parametrize(
    ("rise_um", "direction", "bracketed"), [(-5.5, -1, False), (0, 0, True), (5.5, 1, False)]
)
def test_seven_slice_test_gives_the_direction_in_either_order_of_planes(rise_um, direction, bracketed):
    tracker = DepthTracker(texture(0), 0.0, (150, 150), 0.3)
    heights_um = TrackingSettings().heights_um(0)[::-1]
    found = tracker.update(blurred_stack(texture(0), np.divide(heights_um, 3), rise_um / 3), heights_um)
    assert (found.direction, found.bracketed) == (direction, bracketed)


def test_finds_the_sharp_plane_of_a_real_cell(real_data):
    image = read_stack(real_data("dic-slice-neurons") / "images" / "3657565508.png").pixels[0][
        450:850, 570:970
    ]
    tracker = DepthTracker(image, -40.0, (95, 100, 307, 289), 0.1)
    heights_um = TrackingSettings().heights_um(-40)
    assert tracker.update(blurred_stack(image, heights_um, -42.7), heights_um).shift_um == pytest.approx(
        -2.7, abs=0.5
    )


def test_needs_a_height_for_each_plane():
    with pytest.raises(ValueError, match="2 planes but 1 heights"):
        DepthTracker(np.array([texture(0)] * 2), 0.0, (150, 150), 0.3)
