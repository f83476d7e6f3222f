"""Moving the pipette in steps."""

from functools import partial

import numpy as np
from PyQt5.QtWidgets import QCheckBox, QComboBox, QWidget

from autopatcher.core import point
from autopatcher.gui._widgets import column, form, label, position, row
from autopatcher.gui._window import MainWindow

_STEPS_UM = (1, 2, 5, 10, 50, 100, 1000)


def install(window: MainWindow) -> None:
    if window.controller.pipettes:
        window.add_dock("Move", _panel(window), "left")


def _panel(window: MainWindow) -> QWidget:
    step, on_motors = QComboBox(), QCheckBox("On the motor axes")
    step.addItems(f"{step_um} µm" for step_um in _STEPS_UM)
    on_motors.setToolTip("Otherwise on the stage's axes, which needs a calibrated pipette")
    tip, motors = label(), label()

    wants_motors = False

    def choose_motors(ticked: bool) -> None:
        nonlocal wants_motors
        wants_motors = ticked

    def unlocated() -> bool:
        return window.pipette.pipette.motion.last_tip_um() is None

    def why_not_along() -> str | None:
        return window.pipette.why_not_move() or ("The tip is not located yet" if unlocated() else None)

    def jog(axis: int, sign: int) -> None:
        offset_um = point(np.eye(3)[axis] * sign * _STEPS_UM[step.currentIndex()])
        control = window.pipette
        (control.move_motors_by if on_motors.isChecked() or unlocated() else control.move_by)(offset_um)

    def along(sign: int) -> None:
        control = window.pipette
        control.move_by(point(control.pipette.motion.axis * sign * _STEPS_UM[step.currentIndex()]))

    def refresh() -> None:
        status = window.pipette.pipette.status()
        tip.setText(position(status.tip_um))
        motors.setText(position(status.motors_um))
        on_motors.setEnabled(not unlocated())
        on_motors.setChecked(wants_motors or unlocated())

    def axes(sign: int, mark: str) -> QWidget:
        button = partial(window.button, why_not=lambda: window.pipette.why_not_move())
        return row(*(button(f"{name} {mark}", partial(jog, axis, sign)) for axis, name in enumerate("XYZ")))

    on_motors.clicked.connect(choose_motors)
    window.every(0.2, refresh, tip)
    return column(
        form(("Step", step)),
        row(
            window.button(
                "Withdraw", partial(along, -1), why_not=why_not_along, tip="Back along the pipette"
            ),
            window.button(
                "Advance", partial(along, 1), why_not=why_not_along, tip="Forward along the pipette"
            ),
        ),
        axes(1, "+"),
        axes(-1, "−"),
        on_motors,
        form(("Tip", tip), ("Motors", motors), title="Position: x, y, z"),
        None,
        margin=8,
    )
