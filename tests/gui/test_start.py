import os
import shutil
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from PyQt5.QtCore import QTimer

from autopatcher.app import Config
from autopatcher.core import AutopatcherError
from autopatcher.diary import Session
from autopatcher.gui import _application, _start, run_window
from autopatcher.gui._window import MainWindow
from tests.bench import QUICK, script_tissue


@pytest.fixture
def linux(monkeypatch):
    monkeypatch.setattr(_start, "sys", SimpleNamespace(platform="linux"))


def test_the_plain_opencv_wheel_is_explained(linux, monkeypatch, tmp_path):
    (tmp_path / "opencv_python-4.10.0.dist-info").mkdir()
    (tmp_path / "opencv_python-4.10.0.dist-info" / "METADATA").write_text(
        "Name: opencv-python\nVersion: 4.10.0"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(AutopatcherError, match="pip uninstall opencv-python`"):
        run_window(Config())


def test_no_display_is_explained(linux, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(AutopatcherError, match="no display"):
        run_window(Config())


def test_on_windows_torch_loads_first(monkeypatch):
    order = []
    monkeypatch.setattr(_start, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(_start, "importlib", SimpleNamespace(import_module=order.append))
    monkeypatch.setattr(_application, "run_application", lambda *_: order.append("window"))
    run_window(Config())
    assert order == ["torch", "window"]


def test_importing_the_package_loads_no_qt():
    code = "import sys, autopatcher.gui; sys.exit('PyQt5' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_restart_opens_a_new_session_on_the_new_settings(qapp, monkeypatch, private_home):
    seeds, present = [], MainWindow.present

    def act(window):
        config = window.station.config
        seeds.append(config.simulation.seed)
        if len(seeds) == 1:
            window.restart(config.changed({"simulation": {"seed": 7}}))
        else:
            window.close()

    monkeypatch.setattr(MainWindow, "present", lambda w: (present(w), QTimer.singleShot(0, lambda: act(w))))
    script_tissue(monkeypatch)
    assert run_window(Config().changed(QUICK)) == 0
    assert seeds == [1, 7]
    assert len(list((private_home / "sessions").iterdir())) == 2


_ANNOUNCING = """
from PyQt5.QtCore import QTimer
from autopatcher.cli import main
from autopatcher.gui._window import MainWindow
show = MainWindow.present
MainWindow.present = lambda window: (show(window), QTimer.singleShot(0, lambda: print("up", flush=True)))
main([])
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals to another process")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_the_window_with_a_stop(name, private_home):
    with subprocess.Popen([sys.executable, "-c", _ANNOUNCING], stdout=subprocess.PIPE, text=True) as program:
        try:
            assert program.stdout.readline() == "up\n"
            time.sleep(0.2)
            program.send_signal(getattr(signal, name))
            assert program.wait(60) == 0
        finally:
            program.kill()
    with Session.open(next((private_home / "sessions").iterdir())) as session:
        assert name in [event.text for event in session.events() if event.kind == "stop"]


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs an X server")
def test_under_x_the_window_loads_no_llvm_that_torchs_own_would_crash_on():
    code = (
        "from autopatcher.gui._application import create_application; from PyQt5.QtWidgets import QLabel;"
        "application = create_application(); (shown := QLabel()).show(); application.processEvents();"
        "print(application.platformName(), 'libLLVM' in open('/proc/self/maps').read())"
    )
    environment = os.environ | {"QT_QPA_PLATFORM": "xcb", "QT_XCB_GL_INTEGRATION": ""}
    command = ["xvfb-run", "-a", sys.executable, "-c", code]
    assert subprocess.check_output(command, env=environment, text=True).split()[-2:] == ["xcb", "False"]
