"""Attempts, worked by mouse."""

import csv

import numpy as np
import pytest
from PyQt5.QtCore import QPoint, QPointF, Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QApplication, QComboBox

from autopatcher.gui.features._diary import DiaryPanel
from autopatcher.gui.features._phase_strip import PhaseTile
from autopatcher.gui.features._signals import SignalsPanel
from autopatcher.patching import Phase
from tests.bench import CELL_UM


def phase(window):
    return window.pipette.patcher.status().phase


def test_from_start_up_to_whole_cell_to_an_exported_csv(operator, window, qtbot, tmp_path):
    qtbot.mouseClick(operator.button("Start"), Qt.LeftButton)
    operator.wait_for_notice("Click a cell in the picture")
    assert not window.station.session.attempts()

    operator.click_place(CELL_UM)
    operator.press("Start")
    operator.wait(lambda: any("is in whole cell" in text for text in operator.notices()), limit_s=180)
    signals = window.findChild(SignalsPanel)
    operator.wait(lambda: signals.readouts["Capacitance"].text().endswith("pF"))
    assert np.nanmax(signals.curves[0].getData()[1]) > 3
    reasons = {tile.phase: tile.reason for tile in window.findChildren(PhaseTile)}
    assert "MΩ" in reasons[Phase.BATH]

    operator.press("+20", None)
    assert window.pipette.pipette.pressure.target_mbar == 0
    window.ask.answers.append(None)
    assert not window.close()

    operator.press("Retract")
    operator.wait_for_notice("Attempt 1: whole cell")
    assert operator.command("Start").refusal

    operator.menu("Show the diary")
    diary = window.findChild(DiaryPanel)
    operator.wait(lambda: diary.attempts.rows and diary.attempts.rows[0][1] == "Whole cell")
    qtbot.keyClicks(diary.note, "a fine cell")
    qtbot.keyClick(diary.note, Qt.Key_Return)
    qtbot.keyClick(diary.verdict, Qt.Key_End)
    operator.press("Holder")
    operator.wait(lambda: diary.attempts.rows[0][1::6] == ("Whole cell (failure)", "a fine cell"))
    operator.wait(lambda: len(diary.map.landmarks.data) == len(diary.map.attempts.data) == 1)
    operator.press("Export CSV…", tmp_path / "day.csv")
    operator.wait_for_notice("day.csv")
    rows = list(csv.reader((tmp_path / "day.csv").read_text("utf-8-sig").splitlines()))
    assert any("whole_cell" in row and "a fine cell" in row for row in rows)

    operator.menu("This session")
    operator.wait(lambda: "Replay" in window.tools)
    detected = [row[1] for row in window.tools["Replay"].content.log.table.rows if row[1]]
    assert detected[0] == "Bath"
    assert "Whole cell" in detected


def test_pause_take_over_resume_stop_and_retract(operator, window, qtbot):
    pipette = window.pipette.pipette
    operator.click_place(CELL_UM)
    operator.press("Start")
    operator.wait(pipette.motion.in_tissue)
    operator.press("Pause")
    operator.wait(lambda: operator.command("Resume").isEnabled())
    assert "take over" in operator.command("Vent").refusal

    operator.press("Take over")
    operator.press("+60")
    operator.wait(lambda: pipette.pressure.target_mbar == 60)
    operator.menu("Approach")
    operator.wait(lambda: window.pipette.running)
    qtbot.mouseClick(window.stop_button, Qt.LeftButton)
    operator.wait_for_notice("Stopped: all motion is halted")
    operator.wait(lambda: phase(window) is None)
    (attempt,) = window.station.session.attempts()
    assert (attempt.outcome, attempt.manual) == ("stopped", True)

    operator.settle()
    window.ask.answers.append("Retract first")
    assert not window.close()
    operator.wait(lambda: not pipette.motion.in_tissue())


def test_wheel_clicks_and_manual_controls(operator, window):
    microscope, pipette = window.station.rig.microscope, window.pipette.pipette
    before_um = microscope.position_um
    wheel = QWheelEvent(
        QPointF(9, 9),
        QPointF(),
        QPoint(),
        QPoint(0, -240),
        Qt.NoButton,
        Qt.NoModifier,
        Qt.NoScrollPhase,
        False,
    )
    QApplication.sendEvent(window.live, wheel)
    operator.settle()
    assert microscope.position_um[2] == pytest.approx(before_um[2] - 4, abs=0.3)

    operator.click_place((0, 0, 60))
    operator.wait_for_notice("above the slice")
    operator.press("Move stage")
    operator.click_place((30, -20, 60))
    operator.settle()
    assert microscope.position_um == pytest.approx((30, -20, 60), abs=1)
    operator.press("Move pipette")
    operator.click_place((10, 0, 60))
    operator.settle()
    assert pipette.status().tip_um == pytest.approx((10, 0, 60), abs=1)
    operator.press("Z +")
    operator.settle()
    assert pipette.status().tip_um[2] == pytest.approx(61, abs=0.4)

    operator.press("Update tip")
    window.ask.answers.append(None)
    operator.click_place((50, 0, 60))
    assert not window.ask.answers
    operator.click_place((13, 0, 60))
    operator.wait_for_notice("The tip is updated")
    assert pipette.status().tip_um == pytest.approx((13, 0, 60), abs=0.5)
    assert window.click_modes.current == "Choose a cell"

    operator.press("IC")
    operator.wait(lambda: operator.button("IC").isChecked() and not operator.button("VC").isChecked())
    operator.press("Change pipette", "It is changed")
    operator.wait_for_notice("The tip is updated, by")
    operator.press("Set surface", "Set surface")
    operator.wait(lambda: window.station.rig.chamber.surface_um == microscope.position_um)


def test_the_controls_follow_the_chosen_pipette(make_operator):
    operator = make_operator({"rig": {"pipettes": [{"name": "Left"}, {"name": "Right"}]}})
    window = operator.window
    next(box for box in window.findChildren(QComboBox) if box.currentText() == "Left").setCurrentText("Right")
    operator.press("-20")
    left, right = window.station.rig.pipettes
    operator.wait(lambda: right.pressure.target_mbar == -20)
    assert left.pressure.target_mbar > 0
    window.findChild(QComboBox, "speed").setCurrentIndex(1)
    assert window.station.rig.clock.speed == 1
