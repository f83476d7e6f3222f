"""Each neuron's depth in a focus stack, and a view of them in three dimensions."""

from itertools import combinations, product

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from autopatcher.core import Image, InputError
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._histology._colours import Colouring
from autopatcher.gui._histology._detect_panel import DetectPanel
from autopatcher.gui._histology._jobs import unknown_number
from autopatcher.gui._histology._panel import Desk, Panel
from autopatcher.gui._histology._points import draw_dots
from autopatcher.gui._theme import LINE, MUTED, SUNKEN
from autopatcher.gui._widgets import NumberBox, form, label

_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_EDGES = [(a, b) for a, b in combinations(range(8), 2) if (a ^ b).bit_count() == 1]
_RADIANS_PER_PX = 0.01


class CloudView(QWidget):
    """Points in their bounding box, coloured by z. A drag turns them and the wheel zooms. Needs no OpenGL."""

    def __init__(self) -> None:
        super().__init__()
        self.turn, self.tilt, self.stretch = 0.5, 1.0, 1.0
        self._zoom, self._grabbed = 1.0, QPointF()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        self.show_points(np.empty((0, 3)))

    def show_points(self, points_um: Image) -> None:
        """(n, 3)."""
        low, high = (points_um.min(axis=0), points_um.max(axis=0)) if len(points_um) else np.zeros((2, 3))
        self._points, self._size = (points_um - (low + high) / 2).astype(np.float32), high - low
        self._colouring = Colouring.of_numbers(points_um[:, 2])
        self.update()

    def project(self, points_um: Image) -> Image:
        """(2, n) on the screen, from points about the box's centre."""
        stretch = np.array([1, 1, self.stretch])
        scale = self._zoom * min(self.width(), self.height()) / max(np.hypot.reduce(self._size * stretch), 1)
        cos, sin, lean = np.cos(self.turn), np.sin(self.turn), np.cos(self.tilt)
        axes = np.array([[cos, -sin, 0], [sin * lean, cos * lean, np.sin(self.tilt)]]) * stretch * scale
        return np.asarray(axes.astype(np.float32) @ points_um.T + [[self.width() / 2], [self.height() / 2]])

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(SUNKEN))
            canvas = Canvas(painter, QRectF(), 1.0, None)
            if not len(self._points):
                painter.setPen(QColor(MUTED))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No cell has a depth yet")
                return
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            corners = [QPointF(x, y) for x, y in self.project(_CORNERS * self._size).T]
            for first, second in _EDGES:
                canvas.line([corners[first], corners[second]], LINE)
            x, y = self.project(self._points)
            draw_dots(painter, x, y, self._colouring.entries, self._colouring.palette)
            for name, corner, size_um in zip("xyz", (4, 2, 1), self._size, strict=True):
                canvas.text((corners[0] + corners[corner]) / 2, f"{name} {size_um:.0f} µm", MUTED)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self._grabbed = event.localPos()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event:
            moved, self._grabbed = event.localPos() - self._grabbed, event.localPos()
            self.turn -= moved.x() * _RADIANS_PER_PX
            self.tilt = float(np.clip(self.tilt - moved.y() * _RADIANS_PER_PX, 0, np.pi))
            self.update()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            self._zoom = float(np.clip(self._zoom * 1.002 ** event.angleDelta().y(), 0.5, 30))
            self.update()


class DepthPanel(Panel):
    hint = "Drag the 3D view to turn it. It shows the cells of the region, if one is chosen."

    def __init__(self, desk: Desk, detector: DetectPanel) -> None:
        super().__init__(desk)
        self._detector = detector
        self._step_of: object = None
        self.step, self.stretch = unknown_number(100, 2), NumberBox(5, 1, 200, "×")
        self.cloud, self.summary = CloudView(), label(wrap=True)
        self.stretch.valueChanged.connect(self.refresh)
        self.lay_out(
            form(("Step between planes", self.step), ("Stretch z in the view", self.stretch)),
            self.button(
                "Detect with depth",
                self._detect,
                self._needs_stack,
                self.jobs.why_busy,
                role="primary",
                tip="With the stain and settings of the Detect tab",
            ),
            self.summary,
            self.cloud,
        )

    def _needs_stack(self) -> str | None:
        pyramid = self.model.pyramid
        return None if pyramid and pyramid.slide.planes >= 3 else "Open a focus stack of 3 or more planes"

    def _detect(self) -> None:
        self.step.interpretText()
        if not self.step.value():
            raise InputError("The file does not state the step between its planes. Type it first.")
        self._detector.detect(self.step.value())

    def refresh(self) -> None:
        pyramid, cells, rows = self.model.pyramid, self.model.cells, self.model.in_region
        if pyramid is not self._step_of:
            self._step_of = pyramid
            self.step.setValue(abs(pyramid.slide.z_step_um or 0) if pyramid else 0)
        z_um = cells.columns.get("z_um", np.full(len(cells), np.nan))
        known = rows[np.isfinite(z_um[rows])]
        self.cloud.stretch = self.stretch.value()
        self.cloud.show_points(np.column_stack([cells.points_um[known], z_um[known]]))
        text = f"{len(known):,} of {len(rows):,} cells have a depth." if len(known) else ""
        if at_end := "z_at_end" in cells.columns and int(cells.columns["z_at_end"][known].sum()):
            text += f" {at_end:,} are sharpest in the first or last plane, and may lie beyond it."
        self.summary.setText(text)
