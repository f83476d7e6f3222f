"""Micro-Manager's own DemoCamera adapter, through both libraries."""

import socket
import threading
from contextlib import closing
from unittest.mock import MagicMock

import mm_test_adapters
import numpy as np
import pytest

from autopatcher.core import WallClock, wait_until
from autopatcher.devices import DeviceError
from autopatcher.drivers.micromanager import MicroManager, MicroManagerSettings

DEMO = {"install_folder": str(mm_test_adapters.device_adapter_path()), "config_file": "MMConfig_demo.cfg"}


@pytest.fixture(autouse=True)
def no_log_file(monkeypatch):
    monkeypatch.setenv("PYMM_LOG_FILE", "0")


@pytest.fixture(params=["pymmcore-plus", "pycromanager"])
def demo(request):
    settings = MicroManagerSettings(route=request.param, use_stage=True, stage_reversed=(False, True), **DEMO)
    with closing(MicroManager(settings)) as microscope:
        yield microscope


def remote_core():
    """Behaves as a core behind the Java bridge: flat, signed pixels."""
    core = MagicMock()
    core.getImage.return_value = np.array([1, 2, 3, 4, 5, -1], np.int16)
    core.getImageHeight.return_value, core.getImageWidth.return_value = 2, 3
    return core


def test_snaps_and_live_frames_alternate(demo):
    camera = demo.camera
    camera.set_exposure_ms(5)
    frames = [camera.live_frame(), camera.live_frame(), camera.snap(), camera.live_frame()]
    assert {(frame.shape, frame.dtype) for frame in frames} == {((512, 512), np.dtype(np.uint16))}
    assert not np.array_equal(frames[0], frames[1])
    assert (camera.shape_px, camera.exposure_ms(), demo.pixel_size_um()) == ((512, 512), 5, 1.0)
    assert demo.version().startswith("MMCore version")


def test_focus_and_stage_arrive_and_stop(demo):
    for drive, target in ((demo.focus, (-12.5,)), (demo.stage, (300, -200))):
        drive.move_to(target, 100)
        assert wait_until(WallClock(), lambda drive=drive: not drive.is_moving(), 5)
        drive.stop()
        assert drive.position_um() == pytest.approx(target, abs=0.05)
    demo.stage.move_to((100_000, 0), 100)
    demo.stage.stop()
    assert wait_until(WallClock(), lambda: not demo.stage.is_moving(), 5)
    assert demo.stage.position_um()[0] < 90_000


def test_a_refused_move_names_the_drive_and_reconnect_leaves_a_sound_core_alone(demo):
    demo.focus.move_to((20,), 100)
    with pytest.raises(DeviceError, match=r"^Micro-Manager focus Z: it could not move to 400 µm[^\n]*$"):
        demo.focus.move_to((400,), 100)
    demo.reconnect()
    assert demo.traffic.text().count("> connect (×3)") == 1


@pytest.mark.parametrize("route", ["pymmcore-plus", "pycromanager"])
def test_a_missing_folder_file_or_adapter_is_one_sentence(route, tmp_path):
    (tmp_path / "lab.cfg").write_text("Device,Scope,NoSuchAdapter,BX61\n")
    for changes, message in (
        ({"install_folder": str(tmp_path / "gone")}, "gone does not exist"),
        ({"config_file": "gone.cfg"}, "gone.cfg does not exist"),
        ({"config_file": str(tmp_path / "lab.cfg")}, "NoSuchAdapter"),
    ):
        with pytest.raises(DeviceError, match=rf"^Micro-Manager: [^\n]*{message}[^\n]*$"):
            MicroManager(MicroManagerSettings(route=route, **DEMO | changes))


def test_attaching_to_nothing_is_one_sentence():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        port = ours.getsockname()[1]
        with pytest.raises(DeviceError, match=rf"^Micro-Manager: nothing answers on port {port}[^\n]*$"):
            MicroManager(MicroManagerSettings(route="attach", port=port))


def test_flat_pixels_get_their_shape_and_colour_is_refused():
    core = remote_core()
    core.getExposure.return_value = 10.0
    with closing(MicroManager(MicroManagerSettings(), lambda: core)) as microscope:
        assert microscope.camera.snap().tolist() == [[1, 2, 3], [4, 5, 65535]]
        core.getImage.return_value = np.zeros(24, np.uint8)
        with pytest.raises(DeviceError, match="not 8- or 16-bit grey"):
            microscope.camera.snap()
        microscope.camera.set_exposure_ms(50)
    core.setExposure.assert_called_with(10.0)


def test_a_hung_camera_is_an_error_and_does_not_hold_up_a_stop():
    core, released = remote_core(), threading.Event()
    core.getExposure.return_value, core.snapImage.side_effect = 10.0, released.wait
    with closing(MicroManager(MicroManagerSettings(reply_limit_s=1), lambda: core)) as microscope:
        with pytest.raises(DeviceError, match=r"^Micro-Manager camera .*did not answer"):
            microscope.camera.snap()
        microscope.focus.stop()
        core.stop.assert_called_once()
        released.set()
