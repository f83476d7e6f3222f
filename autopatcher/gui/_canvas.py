"""What an overlay draws with."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF, QTransform

from autopatcher.core import VectorLike
from autopatcher.rig import View

_SHADE = QColor(0, 0, 0, 150)


@dataclass(frozen=True)
class Canvas:
    """Shapes take screen points, from `at` or `at_pixel`, so that lines stay thin at any zoom."""

    painter: QPainter
    image_rect: QRectF
    zoom: float
    """Screen points per image pixel."""
    view: View | None
    """None where the image's place on the stage is not known; `at` and `span` then cannot be used."""

    def at_pixel(self, x_px: float, y_px: float) -> QPointF:
        return self.image_rect.topLeft() + QPointF((x_px + 0.5) * self.zoom, (y_px + 0.5) * self.zoom)

    def at(self, place_um: VectorLike) -> QPointF:
        return self._from_stage.map(QPointF(float(place_um[0]), float(place_um[1])))

    def span(self, length_um: float) -> float:
        assert self.view is not None
        return length_um / self.view.calibration.pixel_size_um * self.zoom

    def line(self, points: Sequence[QPointF], colour: str, *, dashed: bool = False) -> None:
        self._pen(colour, dashed)
        self.painter.drawPolyline(QPolygonF(points))

    def ring(self, centre: QPointF, radius: float, colour: str, *, dashed: bool = False) -> None:
        self._pen(colour, dashed)
        self.painter.drawEllipse(centre, radius, radius)

    def box(self, corner: QPointF, opposite: QPointF, colour: str, *, dashed: bool = False) -> None:
        self._pen(colour, dashed)
        self.painter.drawRect(QRectF(corner, opposite).normalized())

    def cross(self, centre: QPointF, colour: str) -> None:
        """Open in the middle, so that it hides nothing."""
        for arm in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
            self.line([centre + arm * 4, centre + arm * 11], colour)

    def text(self, top_left: QPointF, text: str, colour: str) -> None:
        metrics = self.painter.fontMetrics()
        plate = QRectF(top_left.x(), top_left.y(), metrics.horizontalAdvance(text) + 8, metrics.height() + 2)
        self.painter.fillRect(plate, _SHADE)
        self.painter.setPen(QColor(colour))
        self.painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)

    @cached_property
    def _from_stage(self) -> QTransform:
        assert self.view is not None
        origin, x, y = (self.at_pixel(*self.view.to_pixel(place)) for place in ((0, 0), (1, 0), (0, 1)))
        x, y = x - origin, y - origin
        return QTransform(x.x(), x.y(), y.x(), y.y(), origin.x(), origin.y())

    def _pen(self, colour: str, dashed: bool) -> None:
        self.painter.setBrush(Qt.BrushStyle.NoBrush)
        self.painter.setPen(
            QPen(QColor(colour), 2, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
        )
