"""A view of a section of any size. A drag pans, the wheel zooms, and Shift with a drag draws a region."""

from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent

from autopatcher.core import Image
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._histology._points import as_qimage
from autopatcher.gui._histology._pyramid import Pyramid
from autopatcher.gui._image_view import ImageView
from autopatcher.gui._theme import AMBER, RED, SUNKEN
from autopatcher.io.labels import Corners

_DRAG_PX = 5
_MOST_ZOOM = 16.0
_ZOOM_PER_DEGREE = 1.3 ** (1 / 120)


class SlideView(ImageView):
    """Painting never waits for the disk: coarser tiles stand in for those that have not arrived."""

    region_drawn = pyqtSignal(tuple)
    _tile_arrived = pyqtSignal()

    def __init__(self, placeholder: str = "") -> None:
        super().__init__(placeholder)
        self.pyramid: Pyramid | None = None
        self.zoom = 1.0
        self._extent: QRectF | None = None
        self._centre, self._pressed = QPointF(), QPointF()
        self._fitted, self._dragged = True, False
        self._band: QPointF | None = None
        self._tile_arrived.connect(self.update)

    def show_section(self, pyramid: Pyramid | None, extent: Corners) -> None:
        """Without a pyramid there are only the overlays, within `extent`."""
        self.pyramid, self._extent = pyramid, QRectF(QPointF(*extent[:2]), QPointF(*extent[2:]))
        if pyramid:
            pyramid.arrived = self._tile_arrived.emit
        self.fit()

    def show_scale(self, pixel_size_um: float | None) -> None:
        self._pixel_size_um = pixel_size_um

    def fit(self) -> None:
        if self._extent is not None:
            self.zoom, self._centre, self._fitted = self._fitting_zoom(), self._extent.center(), True
            self.update()

    def look_at(self, x_px: float, y_px: float, zoom: float | None = None) -> None:
        self._centre, self._fitted = QPointF(x_px + 0.5, y_px + 0.5), False
        self.zoom = zoom or self.zoom
        self.update()

    def to_pixel(self, place: QPointF) -> tuple[float, float]:
        pixel = (place - self._placement()[0].topLeft()) / self.zoom
        return pixel.x() - 0.5, pixel.y() - 0.5

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self._extent is None:
            super().paintEvent(event)
            return
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(SUNKEN))
            canvas = Canvas(painter, *self._placement(), None)
            if self.pyramid:
                self._draw_slide(canvas, self.pyramid)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_overlays(canvas)
            if self._band is not None:
                canvas.box(self._pressed, self._band, AMBER, dashed=True)
            self._draw_scale_bar(canvas, QRectF(self.rect()))

    def _draw_overlays(self, canvas: Canvas) -> None:
        for overlay in self.overlays:
            overlay(canvas)
        if self.pyramid and self.pyramid.failure:
            canvas.text(QPointF(120, self.height() - 28), self.pyramid.failure, RED)

    def _draw_slide(self, canvas: Canvas, pyramid: Pyramid) -> None:
        canvas.painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.zoom < 4)
        corners = (*self.to_pixel(QPointF()), *self.to_pixel(QPointF(self.width() + 1, self.height() + 1)))
        tiles = pyramid.visible(corners, self.zoom)
        if pyramid.loading or pyramid.failure or not tiles:
            tiles.insert(0, (pyramid.overview, 0, 0, pyramid.overview_downsample))
        for tile in tiles:
            self._draw_picture(canvas, *tile)

    def _draw_picture(
        self, canvas: Canvas, pixels: Image, left: float, top: float, downsample: float
    ) -> None:
        scale, corner = downsample * self.zoom, canvas.at_pixel(left - 0.5, top - 0.5)
        whole = QRectF(corner.x(), corner.y(), pixels.shape[1] * scale, pixels.shape[0] * scale)
        seen = whole.intersected(QRectF(self.rect()))
        if not seen.isEmpty():
            source = QRectF((seen.topLeft() - corner) / scale, seen.size() / scale)
            canvas.painter.drawImage(seen, as_qimage(pixels), source)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        if self._fitted:
            self.fit()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self._pressed = self._grabbed = event.localPos()
            self._dragged = False
            self.shift_held = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None or self._extent is None:
            return
        place = event.localPos()
        self._dragged |= (place - self._pressed).manhattanLength() > _DRAG_PX
        if self._dragged and self.shift_held:
            self._band = place
        elif self._dragged:
            self._centre -= (place - self._grabbed) / self.zoom
            self._grabbed, self._fitted = place, False
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event is None or self._extent is None:
            return
        if self._band is not None:
            band, self._band = QRectF(self._pressed, self._band).normalized(), None
            self.region_drawn.emit((*self.to_pixel(band.topLeft()), *self.to_pixel(band.bottomRight())))
        elif not self._dragged and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(*self.to_pixel(event.localPos()))
        self.update()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event and self._extent is not None:
            self._zoom_about(event.position(), _ZOOM_PER_DEGREE ** event.angleDelta().y())

    def _zoom_about(self, place: QPointF, factor: float) -> None:
        before, fitting = self.zoom, self._fitting_zoom()
        self.zoom = min(max(before * factor, fitting / 2), max(_MOST_ZOOM, fitting))
        self._centre += (place - QRectF(self.rect()).center()) * (1 / before - 1 / self.zoom)
        self._fitted = False
        self.update()

    def _fitting_zoom(self) -> float:
        extent = self._extent or QRectF()
        return min(self.width() / max(extent.width(), 1), self.height() / max(extent.height(), 1))

    def _placement(self) -> tuple[QRectF, float]:
        origin = QRectF(self.rect()).center() - self._centre * self.zoom
        return QRectF(origin, origin), self.zoom
