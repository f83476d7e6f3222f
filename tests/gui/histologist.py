"""An operator's hands in the histology workspace and the nucleolus tool."""

import csv

from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtWidgets import QApplication


class Histologist:
    def __init__(self, operator, title="Histology"):
        operator.menu(f"{title}…")
        self.operator, self.qtbot = operator, operator.qtbot
        self.tool = operator.window.tools[title].content

    def idle(self):
        self.operator.wait(lambda: not self.tool.jobs.why_busy())
        if hasattr(self.tool, "refresh"):
            self.tool.refresh()

    def press(self, text, *answers):
        self.operator.press(text, *answers, within=self.tool)
        self.idle()

    def tab(self, title):
        self.tool.tabs.setCurrentWidget(self.tool.panels[title])
        self.idle()
        return self.tool.panels[title]

    def give_size(self, size_um):
        assert self.tool.jobs.question.isVisible()
        self.qtbot.keyClicks(self.tool.jobs.size_um, str(size_um).replace(".", ","))
        self.qtbot.keyClick(self.tool.jobs.size_um, Qt.Key_Return)
        self.idle()

    def be(self, rater):
        self.tool.files.rater.setText(rater)
        self.qtbot.keyClick(self.tool.files.rater, Qt.Key_Return)

    def click(self, x_px, y_px, modifier=Qt.NoModifier):
        self.operator.click_pixel(x_px, y_px, self.tool.view, modifier)

    def drag(self, widget, start, end, modifier=Qt.NoModifier):
        self.qtbot.mousePress(widget, Qt.LeftButton, modifier, start)
        move = QMouseEvent(QMouseEvent.MouseMove, QPointF(end), Qt.NoButton, Qt.LeftButton, modifier)
        QApplication.sendEvent(widget, move)
        self.qtbot.mouseRelease(widget, Qt.LeftButton, modifier, end)

    def choose_region(self, x0, y0, x1, y1):
        view = self.tool.view
        self.drag(view, view.to_screen(x0, y0).toPoint(), view.to_screen(x1, y1).toPoint(), Qt.ShiftModifier)

    def outline(self, layer, x0, y0, x1, y1):
        panel = self.tab("Label")
        panel.outline.setChecked(True)
        panel.layer.setCurrentText(layer)
        for corner in ((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)):
            self.click(*corner)


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))
