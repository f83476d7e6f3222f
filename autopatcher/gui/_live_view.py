"""The camera's picture. Filter, contrast and size are worked out on a thread of their own."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from PyQt5.QtCore import QSize, pyqtSignal
from PyQt5.QtGui import QImage, QResizeEvent

from autopatcher.app import Controller
from autopatcher.core import Image, InputError, Point
from autopatcher.gui._image_view import ImageView, auto_levels, to_picture
from autopatcher.gui._notices import NoticeLabel
from autopatcher.rig import Frame

DisplayFilter = Callable[[Frame], Image]
"""Gives pixels of the frame's shape, of any number type. It runs off the GUI thread."""
_LEVEL_FOLLOWING = 0.2


@dataclass(frozen=True)
class Click:
    x_px: float
    y_px: float
    frame: Frame
    shift: bool

    @property
    def place_um(self) -> Point:
        """In the focal plane. Raises `InputError` if the picture's place on the stage is not known."""
        if self.frame.view is None:
            raise InputError("The camera is not calibrated to the stage: calibrate it first")
        if not self.frame.steady:
            raise InputError("The microscope was still moving: click again")
        return self.frame.view.to_stage(self.x_px, self.y_px)


class LiveView(ImageView):
    _prepared = pyqtSignal()

    def __init__(self, controller: Controller) -> None:
        super().__init__("Waiting for the camera")
        self.frame: Frame | None = None
        """The one on screen."""
        self.display_filter: DisplayFilter | None = None
        self.fixed_levels: tuple[float, float] | None = None
        """Black and white; None follows the picture."""
        self.levels = (0.0, 255.0)
        self.notice = NoticeLabel(self)
        self._controller = controller
        self._ready: tuple[Frame, QImage] | None = None
        self._ended = False
        self._prepared.connect(self._show_ready)
        self._thread = threading.Thread(target=self._prepare_frames, name="display", daemon=True)
        self._thread.start()

    def end(self) -> None:
        self._ended = True
        self._thread.join()

    def place_notice(self) -> None:
        """Over the picture, which must not jump under the pointer when a notice comes."""
        width = self.width() - 20
        top = max(round(self.to_screen(0, 0).y()), 0) + 32
        self.notice.setGeometry(10, top, width, self.notice.heightForWidth(width))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.place_notice()

    def _prepare_frames(self) -> None:
        frame: Frame | None = None
        filtered_by: DisplayFilter | None = None
        while not self._ended:
            before, frame = frame, self._controller.live.next_frame(frame, limit_s=0.1)
            if frame is before:
                continue
            if frame is None:
                self._ready = None
            else:
                display_filter = self.display_filter
                pixels = self._filtered(frame, display_filter)
                self._follow_levels(pixels, jump=before is None or display_filter is not filtered_by)
                self._ready = (frame, to_picture(pixels, self.levels, self.shrunk_size))
                filtered_by = display_filter
            self._prepared.emit()

    def _filtered(self, frame: Frame, display_filter: DisplayFilter | None) -> Image:
        try:
            return display_filter(frame) if display_filter else frame.pixels
        except Exception as error:
            self.display_filter = None
            self._controller.report(error)
            return frame.pixels

    def _follow_levels(self, pixels: Image, *, jump: bool) -> None:
        if self.fixed_levels and not self.display_filter:
            self.levels = self.fixed_levels
            return
        (low, high), (new_low, new_high) = self.levels, auto_levels(pixels)
        share = 1.0 if jump else _LEVEL_FOLLOWING
        self.levels = (low + share * (new_low - low), high + share * (new_high - high))

    def _show_ready(self) -> None:
        frame, picture = self._ready or (None, None)
        if frame is not self.frame:
            first = self.frame is None
            self.frame, view = frame, frame.view if frame else None
            size = QSize(frame.pixels.shape[1], frame.pixels.shape[0]) if frame else None
            self.show_picture(picture, view.calibration.pixel_size_um if view else None, view, size)
            if first:
                self.place_notice()
