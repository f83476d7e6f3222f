"""A grey image with a scale bar and overlays. Ctrl+wheel zooms, and a drag with the right button pans."""

import math
from collections.abc import Callable

import cv2
import numpy as np
from PyQt5.QtCore import QPointF, QRectF, QSize, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from autopatcher.core import Image
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._theme import MUTED, SUNKEN
from autopatcher.rig import View

Overlay = Callable[[Canvas], None]
_WHEEL_NOTCH = 120
_MAX_MAGNIFICATION = 32.0


def auto_levels(pixels: Image) -> tuple[float, float]:
    """The grey levels to show as black and white: all but the extremes, with some room."""
    step = max(round(math.sqrt(pixels.size / 8000)), 1)
    sample = pixels[::step, ::step]
    sample = np.sort(sample[np.isfinite(sample)].astype(np.float32))
    if not len(sample):
        return 0.0, 1.0
    low, high = float(sample[len(sample) // 500]), float(sample[-1 - len(sample) // 500])
    room = 0.25 * (high - low) or 1.0
    return low - room, high + room


def to_picture(pixels: Image, levels: tuple[float, float], size: QSize | None = None) -> QImage:
    """Any thread may call this. OpenCV does the work, because Qt would keep Python's lock meanwhile."""
    if pixels.dtype not in (np.uint8, np.uint16):
        pixels = np.nan_to_num(pixels.astype(np.float32))
    if size is not None:
        pixels = cv2.resize(pixels, (size.width(), size.height()))
    gain = 255 / ((levels[1] - levels[0]) or 1.0)
    grey = cv2.addWeighted(pixels, gain, pixels, 0, -levels[0] * gain, dtype=cv2.CV_8U)
    picture = QImage(grey.shape[1], grey.shape[0], QImage.Format.Format_RGB32)
    if (bits := picture.bits()) is None:
        raise MemoryError("There is no room for the picture")
    buffer = memoryview(bits.asarray(picture.sizeInBytes()))  # type: ignore[arg-type]  # its stub is too narrow
    memory = np.frombuffer(buffer, np.uint8)
    cv2.cvtColor(grey, cv2.COLOR_GRAY2BGRA, dst=memory.reshape(*grey.shape, 4))
    return picture


class ImageView(QWidget):
    clicked = pyqtSignal(float, float)
    """The image pixel under a left click, counted from the centre of the top-left one."""
    scrolled = pyqtSignal(float)
    """Notches of the wheel; away from the operator is positive."""

    def __init__(self, placeholder: str = "No image") -> None:
        super().__init__()
        self.overlays: list[Overlay] = []
        self.placeholder = placeholder
        self.picture: QImage | None = None
        self.shift_held = False
        """During the latest click or turn of the wheel."""
        self.shrunk_size: QSize | None = None
        """How many of the screen's pixels the image last covered, if fewer than it has."""
        self._size = QSize()
        self._pixel_size_um: float | None = None
        self._view: View | None = None
        self._magnification = 1.0
        self._pan = QPointF()
        self._grabbed = QPointF()
        self.setMinimumSize(200, 150)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setCursor(Qt.CursorShape.CrossCursor)

    def show_pixels(self, pixels: Image, pixel_size_um: float | None = None) -> None:
        self.show_picture(to_picture(pixels, auto_levels(pixels)), pixel_size_um)

    def show_picture(
        self,
        picture: QImage | None,
        pixel_size_um: float | None = None,
        view: View | None = None,
        full_size: QSize | None = None,
    ) -> None:
        """A picture that was shrunk beforehand is quicker to draw. It stands for an image of `full_size`."""
        self.picture, self._pixel_size_um, self._view = picture, pixel_size_um, view
        self._size = full_size or (QSize() if picture is None else picture.size())
        self.update()

    def fit(self) -> None:
        self._magnification, self._pan = 1.0, QPointF()
        self.update()

    def zoom_by(self, factor: float, x_px: float, y_px: float) -> None:
        """Keep this pixel where it is."""
        self._zoom_about(self.to_screen(x_px, y_px), factor)

    def to_screen(self, x_px: float, y_px: float) -> QPointF:
        rect, zoom = self._placement()
        return rect.topLeft() + QPointF(x_px + 0.5, y_px + 0.5) * zoom

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(SUNKEN))
            if self.picture is None:
                painter.setPen(QColor(MUTED))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self.placeholder)
                return
            rect, zoom = self._placement()
            on_screen = (rect.size() * self.devicePixelRatioF()).toSize().expandedTo(QSize(1, 1))
            self.shrunk_size = on_screen if on_screen.width() < self._size.width() else None
            smooth = zoom < 4 and on_screen != self.picture.size()
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
            painter.drawImage(rect, self.picture)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            visible = rect.intersected(QRectF(self.rect()))
            painter.setClipRect(visible)
            canvas = Canvas(painter, rect, zoom, self._view)
            for overlay in list(self.overlays):
                try:
                    overlay(canvas)
                except Exception:
                    # Reported once, not with every frame.
                    self.overlays.remove(overlay)
                    raise
            self._draw_scale_bar(canvas, visible)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        self._grabbed = event.localPos()
        rect, zoom = self._placement()
        if event.button() == Qt.MouseButton.LeftButton and rect.contains(event.localPos()):
            self.shift_held = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            place = (event.localPos() - rect.topLeft()) / zoom
            self.clicked.emit(place.x() - 0.5, place.y() - 0.5)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        """The second click of two must not move anything again."""

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and event.buttons() & Qt.MouseButton.RightButton and self._magnification > 1:
            self._pan += event.localPos() - self._grabbed
            self._grabbed = event.localPos()
            self.update()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is None:
            return
        # Some systems turn Shift+wheel into a sideways scroll.
        self.shift_held = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        notches = (event.angleDelta().y() or self.shift_held * event.angleDelta().x()) / _WHEEL_NOTCH
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._zoom_about(event.position(), 1.25**notches)
        elif notches:
            self.scrolled.emit(notches)

    def _zoom_about(self, place: QPointF, factor: float) -> None:
        before, offset = self._magnification, place - QRectF(self.rect()).center()
        self._magnification = min(max(before * factor, 1.0), _MAX_MAGNIFICATION)
        self._pan = offset - (offset - self._pan) * (self._magnification / before)
        if self._magnification == 1:
            self._pan = QPointF()
        self.update()

    def _placement(self) -> tuple[QRectF, float]:
        if self.picture is None:
            return QRectF(), 1.0
        width, height = self._size.width(), self._size.height()
        zoom = min(self.width() / width, self.height() / height) * self._magnification
        rect = QRectF(0, 0, width * zoom, height * zoom)
        rect.moveCenter(QRectF(self.rect()).center() + self._pan)
        return rect, zoom

    def _draw_scale_bar(self, canvas: Canvas, visible: QRectF) -> None:
        start = visible.bottomLeft() + QPointF(12, -12)
        if not self._pixel_size_um:
            canvas.text(start - QPointF(0, 14), "Scale not known", "white")
            return
        longest_um = visible.width() / 5 / canvas.zoom * self._pixel_size_um
        if longest_um > 0:
            decade = 10.0 ** math.floor(math.log10(longest_um))
            bar_um = decade * max(step for step in (1, 2, 5) if step == 1 or step * decade <= longest_um)
            bar = QRectF(start.x(), start.y(), bar_um / self._pixel_size_um * canvas.zoom, 4)
            canvas.painter.fillRect(bar.adjusted(-1, -1, 1, 1), QColor("black"))
            canvas.painter.fillRect(bar, QColor("white"))
            canvas.text(start - QPointF(1, 20), f"{bar_um:g} µm", "white")
