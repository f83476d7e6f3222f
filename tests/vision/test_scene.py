import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autopatcher.vision.scene import find_surface_plane, measure_shift

TEXTURE = cv2.GaussianBlur(
    np.random.default_rng(0).normal(100, 40, (200, 260)).astype(np.float32), (0, 0), 1.5
)


@settings(max_examples=15)
@given(st.floats(-50, 50), st.floats(-40, 40))
def test_a_shift_is_measured_to_a_fraction_of_a_pixel(x_px, y_px):
    moved = cv2.warpAffine(TEXTURE, np.float32([[1, 0, x_px], [0, 1, y_px]]), (260, 200))
    shift = measure_shift(TEXTURE, 0.7 * moved + 20)
    assert (shift.x_px, shift.y_px) == pytest.approx((x_px, y_px), abs=0.15)


def test_another_picture_has_no_shift():
    assert measure_shift(TEXTURE, TEXTURE[::-1].copy()) is None


def test_the_surface_is_where_detail_ends_whatever_a_pipette_shows_above_it():
    stack = np.random.default_rng(1).normal(100, 0.5, (10, 200, 260))
    stack[:5] += TEXTURE
    stack[7, :50, :130] += 3 * TEXTURE[:50, :130]
    assert 4 < find_surface_plane(stack, 0.5) < 5
    assert find_surface_plane(stack[:5], 0.5) is None
    assert find_surface_plane(stack[5:], 0.5) is None
