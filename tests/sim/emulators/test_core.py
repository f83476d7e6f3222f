import threading

import numpy as np
import pytest

from autopatcher.core import WallClock
from autopatcher.sim.emulators import EmulatedRig, Fault, Wiring, connect_core
from tests.emulated import small_world


@pytest.fixture
def rig(serve):
    return serve()


@pytest.fixture
def core(rig):
    return connect_core(rig.addresses.microscope_address)


def snap(core):
    core.snapImage()
    return core.getImage()


def test_the_picture_follows_the_stage_and_the_exposure(core):
    first = snap(core)
    assert (first.shape, first.dtype) == ((core.getImageHeight(), core.getImageWidth()), np.uint8)
    noise = np.std(snap(core) - first.astype(float))
    core.setXYPosition(60, 0)
    core.waitForDevice(core.getXYStageDevice())
    assert np.std(snap(core) - first.astype(float)) > 2 * noise
    core.setExposure(10)
    assert snap(core).mean() == pytest.approx(first.mean() / 2, rel=0.1)


def test_the_focus_takes_time_and_can_be_stopped(rig, core):
    core.setPosition("Z", 500)
    rig.world.clock.sleep(0.1)
    assert core.deviceBusy("Z")
    core.stop("Z")
    assert not core.deviceBusy("Z")
    assert -35 < core.getPosition() < 500
    with pytest.raises(RuntimeError, match="out of range"):
        core.setPosition(1e6)
    with pytest.raises(RuntimeError, match="label"):
        core.getPosition("XY")


def test_live_quirks(rig, core):
    core.startContinuousSequenceAcquisition(0)
    with pytest.raises(IndexError):
        core.getLastImage()
    for refused in (core.snapImage, core.startContinuousSequenceAcquisition):
        with pytest.raises(RuntimeError, match="sequence"):
            refused()
    rig.world.clock.sleep(0.11)
    assert core.popNextImage().shape == core.getLastImage().shape
    assert core.getRemainingImageCount() == 4
    rig.world.clock.sleep(5)
    assert core.getRemainingImageCount() < 250
    assert core.isSequenceRunning()
    assert not core.isBufferOverflowed()


def test_a_dead_camera(rig, core):
    core.startContinuousSequenceAcquisition(0)
    rig.inject(Fault.DEAD_CAMERA)
    rig.world.clock.sleep(1)
    assert core.getRemainingImageCount() == 0
    core.stopSequenceAcquisition()
    with pytest.raises(RuntimeError, match="does not respond"):
        core.snapImage()
    rig.clear_faults()
    assert snap(core).any()


@pytest.mark.parametrize(("known", "size_um"), [(True, 0.46), (False, 0)])
def test_pixel_size(serve, known, size_um):
    rig = serve(wiring=Wiring(pixel_size_known=known))
    assert connect_core(rig.addresses.microscope_address).getPixelSizeUm() == size_um


def test_misuse_is_an_error_and_the_core_lives_on(core):
    assert not hasattr(core, "reboot")
    with pytest.raises(RuntimeError, match="setExposure"):
        core.setExposure("long")
    assert core.getExposure() == 20


def test_leaving_ends_every_thread_and_connection(tmp_path):
    before = set(threading.enumerate())
    with EmulatedRig(small_world(WallClock()), tmp_path) as rig:
        core = connect_core(rig.addresses.microscope_address)
        core.getPosition()
    assert not [
        thread for thread in set(threading.enumerate()) - before if not thread.join(5) and thread.is_alive()
    ]
    with pytest.raises(RuntimeError, match="does not answer"):
        core.getPosition()
