"""The real window on a small, fast simulator, and an operator who works it by mouse."""

import threading
import time
from contextlib import ExitStack

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAbstractButton

from autopatcher.app import Config
from autopatcher.gui._application import create_application, open_window
from tests.bench import QUICK, script_biology, script_tissue

PATIENT = {
    "simulation": {"window_speed": 4},
    "rig": {
        "microscope": {"live_frames_per_s": 10},
        "safety": {"max_reading_age_s": 5, "stale_limit_s": 60},
        "pressure": {"settle_limit_s": 60},
    },
}


class Operator:
    def __init__(self, window, qtbot):
        self.window, self.qtbot = window, qtbot

    def wait(self, condition, limit_s=60):
        deadline_s = time.monotonic() + limit_s
        while not condition():
            if self._crashed() or time.monotonic() > deadline_s:
                pytest.fail(f"Waited in vain. The notices were: {self.notices()}")
            self.qtbot.wait(25)

    def _crashed(self):
        return any("Unexpected" in notice.text for _, notice in self.window.notices.history)

    def notices(self):
        self.window.refresh()
        return [notice.text for _, notice in self.window.notices.history]

    def wait_for_notice(self, part, limit_s=60):
        self.wait(lambda: any(part in each.text for _, each in self.window.notices.history), limit_s)

    def command(self, text):
        self.window.refresh()
        return next(command for command in self.window.commands if command.text() == text)

    def menu(self, text, *answers):
        """Choose a menu entry once it is enabled; `answers` are for the pickers and questions it opens."""
        self.wait(lambda: self.command(text).isEnabled())
        self.window.ask.answers.extend(answers)
        self.command(text).trigger()

    def button(self, text, within=None):
        self.window.refresh()
        found = [b for b in (within or self.window).findChildren(QAbstractButton) if b.text() == text]
        assert found, f"There is no button {text!r}"
        return max(found, key=lambda button: button.isVisible())

    def press(self, text, *answers, within=None):
        self.wait(lambda: self.button(text, within).isEnabled())
        self.window.ask.answers.extend(answers)
        self.qtbot.mouseClick(self.button(text, within), Qt.LeftButton)

    def settle(self):
        """Wait until nothing moves or runs in the background, and the picture shows it."""
        window, controller = self.window, self.window.controller
        self.wait(lambda: not any(each.doing for each in (controller.microscope, *controller.pipettes)))
        self.wait(lambda: not window.tasks.busy)
        since_s = window.station.rig.clock.now()
        self.wait(lambda: (frame := window.live.frame) and frame.steady and frame.time_s > since_s)

    def click_pixel(self, x_px, y_px, view=None, modifier=Qt.NoModifier):
        view = view or self.window.live
        self.qtbot.mouseClick(view, Qt.LeftButton, modifier, view.to_screen(x_px, y_px).toPoint())

    def click_place(self, place_um, modifier=Qt.NoModifier):
        """Focus on a point of the stage, and click it in the live picture."""
        self.settle()
        microscope = self.window.station.rig.microscope
        self.window.controller.microscope.move_to((*microscope.position_um[:2], place_um[2]))
        self.settle()
        self.click_pixel(*self.window.live.frame.view.to_pixel(place_um), modifier=modifier)


@pytest.fixture
def make_operator(qtbot, monkeypatch):
    """One willing cell at `tests.bench.CELL_UM`, unless `cells` or a `tissue` image is given."""
    create_application()
    threads_before = set(threading.enumerate())
    unexpected = []
    with ExitStack() as opened:

        def make(changes=None, *, tissue=None, cells=None, **traits):
            script_tissue(monkeypatch, cells)
            script_biology(monkeypatch, **traits)
            config = Config().changed(QUICK).changed(PATIENT).changed(changes or {})
            operator = Operator(opened.enter_context(open_window(config, tissue)), qtbot)
            opened.callback(lambda: unexpected.extend(n for n in operator.notices() if "Unexpected" in n))
            operator.window.showNormal()
            operator.window.resize(1366, 768)
            operator.settle()
            return operator

        yield make
    assert not unexpected
    for thread in set(threading.enumerate()) - threads_before:
        thread.join(5)  # An emulator's end of a connection closes a moment after ours.
    assert not [thread.name for thread in set(threading.enumerate()) - threads_before]


@pytest.fixture
def operator(make_operator):
    return make_operator()


@pytest.fixture
def window(operator):
    return operator.window
