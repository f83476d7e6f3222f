"""What the tip finder saw, on the rig or in a file, and the same stack by any other method."""

from PyQt5.QtWidgets import QComboBox, QVBoxLayout, QWidget

from autopatcher.gui._calibration._projections import DrawnProjection, ProjectionViews, draw_projections
from autopatcher.gui._theme import styled
from autopatcher.gui._widgets import label, quantity, row
from autopatcher.gui._window import MainWindow
from autopatcher.io.images import ImageStack
from autopatcher.vision.pipette import METHODS, TipDetection, find_tip

_TITLE = "Tip finder"


def open_tip_view(window: MainWindow) -> "TipView":
    return window.show_tool(_TITLE, lambda: TipView(window), (820, 440))


class TipView(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self._stack: ImageStack | None = None
        self.views, self.verdict, self.method = ProjectionViews(), label(wrap=True), QComboBox()
        self.method.addItems(METHODS)
        self.method.setToolTip("Try another method on this stack. The rig is not changed")
        self.method.activated.connect(lambda _: self._try_again())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.views, 1)
        layout.addWidget(self.verdict)
        layout.addWidget(row(label("Method"), self.method, None))

    def show_tip(self, stack: ImageStack, detection: TipDetection | None = None) -> None:
        """Without a `detection`, the chosen method looks for the tip."""
        self._stack = stack
        if detection is not None:
            self.method.setCurrentIndex(0)
        method = self.method.currentText()

        def work(*_: object) -> tuple[TipDetection, list[DrawnProjection]]:
            seen = detection or find_tip(stack.pixels, stack.pixel_size_um, stack.z_step_um, method)
            return seen, draw_projections(stack, seen)

        styled(self.verdict, "muted").setText("Looking for the tip…")
        self._window.tasks.run("Finding the tip", work, lambda result: self._present(*result))

    def _try_again(self) -> None:
        if self._stack is not None:
            self.show_tip(self._stack)

    def _present(self, seen: TipDetection, drawn: list[DrawnProjection]) -> None:
        self.views.show_projections(drawn)
        text = seen.reason or (
            f"Tip at x {quantity(seen.x_px, 'px', '.1f')}, y {quantity(seen.y_px, 'px', '.1f')}, "
            f"plane {quantity(seen.plane, '', '.1f')}. Yaw {quantity(seen.yaw_deg, '°')}, "
            f"tilt {quantity(seen.tilt_deg, '°')}, confidence {seen.confidence:.2f}"
        )
        styled(self.verdict, "good" if seen.found else "warning").setText(text)
