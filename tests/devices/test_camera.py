"""The contract of `Camera`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest


@pytest.fixture(params=["simulator", "sm5", "pymmcore", "pycromanager"])
def camera(request, rigs):
    camera = rigs(request.param).devices.camera
    camera.set_exposure_ms(10)
    return camera


@pytest.mark.parametrize("take", ["snap", "live_frame"])
def test_a_frame_is_a_grey_array_of_the_stated_shape(camera, take):
    frame = getattr(camera, take)()
    assert camera.name
    assert frame.shape == camera.shape_px
    assert frame.dtype in (np.uint8, np.uint16)
    assert frame.std() > 0


def test_a_snap_is_a_new_array(camera):
    first = camera.snap()
    kept = first.copy()
    second = camera.snap()
    assert not np.shares_memory(first, second)
    assert np.array_equal(first, kept)


def test_exposure_is_read_back(camera):
    camera.set_exposure_ms(12.5)
    assert camera.exposure_ms() == 12.5


def test_a_snap_during_live_shows_the_present(camera):
    bright = camera.live_frame().mean()
    camera.set_exposure_ms(2)
    assert camera.snap().mean() < 0.6 * bright
    assert camera.live_frame().shape == camera.shape_px


def test_any_thread_may_call(camera):
    with ThreadPoolExecutor(3) as pool:
        frames = list(pool.map(lambda take: take(), [camera.snap, camera.live_frame] * 3))
    assert {frame.shape for frame in frames} == {camera.shape_px}
