"""What features build on: Stop, background work, notices, the layout, and odd rigs."""

import threading

import numpy as np
import pytest
from PyQt5.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PyQt5.QtGui import QDragEnterEvent, QDropEvent
from PyQt5.QtWidgets import QApplication, QLineEdit, QPushButton

from autopatcher.core import InputError
from autopatcher.devices import DeviceError
from autopatcher.io.images import ImageStack, write_stack


def stops(window):
    return sum(event.kind == "stop" for event in window.station.session.events())


def test_the_window_fits_a_laptop_and_names_the_simulator(window):
    assert "SIMULATED" in window.windowTitle()
    assert window.banner.isVisible()
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 700
    assert window.stop_button.visibleRegion().boundingRect() == window.stop_button.rect()
    keys = [command.shortcut().toString() for command in window.commands if not command.shortcut().isEmpty()]
    assert len(keys) == len(set(keys))


def test_each_tool_fits_a_laptop_keeps_its_place_and_ignores_a_stray_space_bar(operator, window):
    for entry in (
        *("Calibration wizard…", "Cleaner positions…", "Tube position…", "Take a stack…", "Slice details…"),
        *("Settings…", "Rig set-up…", "Recording protocols…", "Past sessions…", "Scan and queue…"),
        *("Label cells…", "Train the detector…", "Histology…", "Nucleoli…", "Reconstruct DIC…"),
    ):
        operator.menu(entry)
        operator.wait(lambda: any(tool.isVisible() for tool in window.tools.values()))
        (tool,) = (tool for tool in window.tools.values() if tool.isVisible())
        assert tool.minimumSizeHint().width() <= 1366 and tool.minimumSizeHint().height() <= 728, entry
        assert tool.focusWidget() and not isinstance(tool.focusWidget(), QPushButton), entry
        place = tool.pos()
        assert tool.close()
        tool.present()
        assert tool.pos() == place and tool.close(), entry


def test_escape_stops_from_every_kind_of_window(operator, window, qtbot):
    qtbot.keyClick(window.live, Qt.Key_Escape)
    operator.wait(lambda: stops(window) == 1)

    field = window.show_tool("A tool", lambda: QLineEdit("typed"))
    qtbot.keyClick(field, Qt.Key_Escape)
    operator.wait(lambda: stops(window) == 2)
    assert field.isVisible()

    menu = window.menus.menu("File")
    menu.popup(window.pos())
    qtbot.keyClick(menu, Qt.Key_Escape)
    assert not menu.isVisible()
    operator.wait(lambda: stops(window) == 3)

    def escape_once_open():
        if dialog := QApplication.activeModalWidget():
            qtbot.keyPress(dialog, Qt.Key_Escape)
        else:
            QTimer.singleShot(50, escape_once_open)

    prompts = (lambda: window.ask.choose("Really?", "Yes"), lambda: window.ask.open_file("Which?"))
    for count, prompt in enumerate(prompts, start=4):
        QTimer.singleShot(50, escape_once_open)
        assert prompt() is None
        operator.wait(lambda count=count: stops(window) == count)


def test_background_work_reports_back_fails_plainly_and_can_be_cancelled(operator, window):
    got = []
    window.tasks.run(
        "Adding",
        lambda *_: threading.current_thread(),
        lambda there: got.append((there, threading.current_thread())),
    )
    operator.wait(lambda: got)
    assert got[0][0] is not got[0][1] is threading.main_thread()

    def refuse(*_):
        raise InputError("a.csv is empty")

    window.tasks.run("Reading", refuse, got.append)
    operator.wait_for_notice("a.csv is empty")
    operator.settle()
    endless = window.tasks.run("Waiting", lambda cancel, _: cancel.wait(60), got.append)
    operator.wait(lambda: operator.button("Cancel", window.tasks).isVisible())
    window.ask.answers.append(None)
    assert not window.close()
    operator.press("Cancel", within=window.tasks)
    operator.wait(lambda: endless.done() and not window.tasks.busy, limit_s=20)
    assert len(got) == 1


def test_an_unforeseen_error_in_a_command_stops_the_rig(operator, window):
    window.add_action("Tools", "Divide", lambda: 1 / 0)
    operator.menu("Divide")
    operator.wait_for_notice("ZeroDivisionError")
    operator.qtbot.waitUntil(lambda: stops(window) == 1, timeout=60_000)
    window.notices.history.clear()


def test_a_display_filter_changes_the_picture_but_not_the_frame(operator, window):
    ramp = np.tile(np.arange(348, dtype=np.float32), (260, 1))
    window.add_display_filter("Ramp", lambda _: ramp)
    operator.menu("Ramp")

    def greys():
        return [window.live.picture.pixelColor(x, 9).red() for x in range(0, 348, 20)]

    operator.wait(lambda: (np.diff(greys()) > 0).all())
    assert window.live.frame.pixels.dtype == np.uint8


def test_a_dead_camera_is_shown_until_it_is_back(operator, window, monkeypatch):
    def dead():
        raise DeviceError("Camera", "the cable is out")

    with monkeypatch.context() as patch:
        patch.setattr(window.station.rig.microscope.camera, "live_frame", dead)
        operator.wait(lambda: "cable is out" in window.faults.text() and window.live.picture is None)
        assert window.faults.isVisible()
    operator.wait(lambda: window.live.picture and not window.faults.isVisible())


def test_a_dropped_file_is_opened_or_refused(operator, window, tmp_path):
    write_stack(tmp_path / "é 1.tif", ImageStack(np.zeros((3, 20, 30), np.uint16)))
    for name in ("é 1.tif", "letter.docx"):
        window.ask.answers.append("View it")
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(tmp_path / name))])
        how = (Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier)
        QApplication.sendEvent(window, QDragEnterEvent(QPoint(), *how))
        QApplication.sendEvent(window, QDropEvent(QPointF(), *how))
    operator.wait_for_notice("letter.docx is not a kind of file")
    operator.wait(lambda: "Image" in window.tools)


def test_the_layout_is_remembered_and_can_be_reset(make_operator):
    first = make_operator().window
    first.docks["Camera"].close()
    first.show_tool("A tool", QLineEdit).window().resize(500, 300)
    assert first.close()
    second = make_operator()
    assert second.window.docks["Camera"].isHidden()
    assert second.window.show_tool("A tool", QLineEdit).window().width() == 500
    second.menu("Reset the layout")
    assert not second.window.docks["Camera"].isHidden()


def test_a_microscope_alone_with_no_calibration(make_operator):
    operator = make_operator({"rig": {"pipettes": []}})
    window = operator.window
    window.station.rig.microscope.calibration = None
    operator.wait(lambda: window.live.frame.view is None)
    operator.click_pixel(100, 100)
    operator.wait_for_notice("camera is not calibrated")
    assert "Signals" not in window.docks
    assert "camera" in window.checklist.first_missing()
    with pytest.raises(InputError, match="no pipette"):
        _ = window.pipette
