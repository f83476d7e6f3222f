"""The manual controls, worked by mouse. Whole attempts are in `test_day`."""

import pytest
from PyQt5.QtCore import QPoint, QPointF, Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QApplication, QComboBox

from autopatcher.gui._widgets import NumberBox
from tests.bench import CELL_UM


def test_slips_of_a_tired_hand_lose_nothing(operator, window, qtbot):
    control = window.pipette
    operator.click_place(CELL_UM)
    for offset_um in (1, 30):
        place_px = window.live.frame.view.to_pixel((CELL_UM[0], CELL_UM[1] + offset_um))
        operator.click_pixel(*place_px, modifier=Qt.ShiftModifier)
    operator.wait(lambda: control.targets and control.targets[-1].position_um[1] > 30)
    assert len(chosen := control.targets) == 2
    window.ask.answers.append(None)
    operator.click_pixel(50, 50)
    operator.settle()
    assert control.targets == chosen and not window.ask.answers

    typed = window.docks["Pressure"].findChild(NumberBox)
    window.activateWindow()
    typed.setFocus()
    operator.wait(typed.hasFocus)
    typed.selectAll()
    qtbot.keyClicks(typed, "45")
    operator.press("Hold")
    operator.wait(lambda: control.pipette.pressure.target_mbar == 45)

    window.alert("Come")
    window.tell("Mere news")
    window.refresh()
    assert window.notices.calling and window.live.notice.text() == "Come"
    qtbot.keyClick(window.live, Qt.Key_Space)
    assert not window.notices.calling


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
