"""A stack seen from above and from two sides, with the fitted pipette drawn on each view."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import cv2
from PyQt5.QtCore import QPointF
from PyQt5.QtWidgets import QGridLayout, QWidget

from autopatcher.core import Image
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._image_view import ImageView
from autopatcher.gui._theme import AMBER, GREEN
from autopatcher.io.images import ImageStack
from autopatcher.vision.pipette import Projection, TipDetection, projections

_TITLES = {"xy": "x, y", "xz": "x, z", "yz": "y, z"}
_SIDE_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class DrawnProjection:
    projection: Projection
    pixels: Image
    pixel_size_um: float | None
    row_scale: float
    """Rows of `pixels` per row of the projection; negative where the picture is turned upside down."""


def draw_projections(stack: ImageStack, detection: TipDetection) -> list[DrawnProjection]:
    """Side views are stretched to true proportions, with up at the top. Too slow for the GUI thread."""
    drawn = []
    for projection in projections(stack.pixels, detection)[: 3 if len(stack.pixels) > 1 else 1]:
        image, scale = projection.image, 1.0
        if projection.axes != "xy":
            rows, columns = image.shape
            height = round(_SIDE_SHARE * columns)
            if stack.z_step_um and stack.pixel_size_um:
                height = min(max(round(rows * abs(stack.z_step_um) / stack.pixel_size_um), 1), 4 * columns)
            image, scale = cv2.resize(image.astype("float32"), (columns, height)), height / rows
            if (stack.z_step_um or 1) > 0:
                image, scale = image[::-1].copy(), -scale
        drawn.append(DrawnProjection(projection, image, stack.pixel_size_um, scale))
    return drawn


class ProjectionViews(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.drawn: Sequence[DrawnProjection] = ()
        self._views = [ImageView(f"The tip from {side}") for side in ("above", "one side", "the other side")]
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for index, (view, place) in enumerate(zip(self._views, ((0, 0, 2, 1), (0, 1), (1, 1)), strict=True)):
            view.setMinimumSize(160, 90)
            view.overlays.append(partial(self._draw_model, index))
            grid.addWidget(view, *place)

    def show_projections(self, drawn: Sequence[DrawnProjection]) -> None:
        self.drawn = drawn
        for index, view in enumerate(self._views):
            view.setVisible(index < len(drawn))
            if index < len(drawn):
                view.show_pixels(drawn[index].pixels, drawn[index].pixel_size_um)

    def _draw_model(self, index: int, canvas: Canvas) -> None:
        drawn = self.drawn[index]

        def at(spot: tuple[float, float]) -> QPointF:
            row = (spot[1] + 0.5) * drawn.row_scale - 0.5
            return canvas.at_pixel(spot[0], row + (len(drawn.pixels) if drawn.row_scale < 0 else 0))

        for line in drawn.projection.lines:
            canvas.line([at(spot) for spot in line], AMBER, dashed=True)
        if drawn.projection.tip is not None:
            canvas.cross(at(drawn.projection.tip), GREEN)
        canvas.text(canvas.image_rect.topRight() + QPointF(-36, 4), _TITLES[drawn.projection.axes], "white")
