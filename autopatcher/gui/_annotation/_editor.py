"""A stack whose boxes are drawn, moved and resized with the mouse, and the edits that keys make."""

from collections.abc import Callable
from dataclasses import replace

from PyQt5.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent

from autopatcher.app.annotation import Annotation
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._stack_viewer import StackViewer
from autopatcher.gui._theme import AMBER, BLUE, GREEN, RED, VIOLET
from autopatcher.io.images import ImageStack
from autopatcher.io.labels import LabelSet, Mark

_GRIP = 7
"""Screen points from which an edge can be grabbed, and that a drag must cover."""
_SMALLEST_PX = 2
_NEW_BOX_SHARE = 0.1
_COLOURS = (GREEN, BLUE, VIOLET, RED)


class BoxEditor(StackViewer):
    """A drag draws on the background (anywhere with Shift), moves inside a box, and resizes at its edge."""

    def __init__(self) -> None:
        super().__init__()
        self.annotation = Annotation(LabelSet())
        self.label = ""
        """The class of new boxes."""
        self.reference: list[Mark] = []
        """Another set's marks, shown for comparison."""
        self.key: int | None = None
        self._press: QPointF | None = None
        self._edges: list[int] = []
        self._dragged: Mark | None = None
        self.view.placeholder = "Open an image, or take a stack"
        self.view.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.view.overlays.append(self._draw)
        self.view.installEventFilter(self)

    def edit(self, annotation: Annotation, stack: ImageStack) -> None:
        self.annotation, self.reference = annotation, []
        self.key = self._press = self._dragged = None
        self.show_stack(replace(stack, pixel_size_um=annotation.labels.pixel_size_um))
        self.view.setFocus()

    def set_pixel_size(self, pixel_size_um: float | None) -> None:
        self.annotation.describe(pixel_size_um=pixel_size_um)
        if self.stack:
            self.stack = replace(self.stack, pixel_size_um=pixel_size_um)
            self._show_plane()

    @property
    def selected(self) -> Mark | None:
        return None if self.key is None else self.annotation.marks.get(self.key)

    @property
    def size_px(self) -> tuple[int, int]:
        return (self.stack.pixels.shape[2], self.stack.pixels.shape[1]) if self.stack else (0, 0)

    def select(self, key: int) -> None:
        """Also go to a plane on which it is seen."""
        self.key, planes = key, self.annotation.marks[key].planes
        if self.plane not in planes:
            self.slider.setValue(planes[len(planes) // 2])
        self._keep_in_view()

    def select_next(self, step: int, proposals_only: bool = False) -> None:
        marks = self.annotation.marks
        keys = sorted((k for k in marks if marks[k].proposed or not proposals_only), reverse=step < 0)
        if keys:
            self.select(
                next((k for k in keys if self.key is not None and (k - self.key) * step > 0), keys[0])
            )

    def new_box(self) -> None:
        """In the middle of the view, as large as the selected one."""
        x, y = self._pixel(QRectF(self.view.rect()).center())
        side = _NEW_BOX_SHARE * min(self.size_px)
        x0, y0, x1, y1 = self.selected.bounds if self.selected else (0, 0, side, side)
        box = Mark.box((x0, y0, x1, y1), self.label, (self.plane, self.plane))
        (self.key,) = self.annotation.add(box.moved(x - (x0 + x1) / 2, y - (y0 + y1) / 2))

    def correct(self, change: Callable[[Mark], Mark]) -> None:
        """Change the selected mark. A proposal that is corrected is thereby accepted."""
        if self.key is not None and self.selected:
            self.annotation.change({self.key: replace(change(self.selected), score=None)})

    def nudge(self, right: float, down: float, *, resize: bool = False) -> None:
        """By screen points, so that zooming in gives finer steps."""
        edges = [2, 3] if resize else []
        self.correct(lambda mark: self._shifted(mark, edges, right / self._zoom, down / self._zoom))
        self._keep_in_view()

    def start_here(self) -> None:
        self.correct(lambda m: replace(m, first_plane=self.plane, last_plane=max(m.last_plane, self.plane)))

    def end_here(self) -> None:
        self.correct(lambda m: replace(m, first_plane=min(m.first_plane, self.plane), last_plane=self.plane))

    def accept(self) -> None:
        self.correct(lambda mark: mark)
        self.select_next(1, proposals_only=True)

    def delete(self) -> None:
        if self.key is not None and (mark := self.selected):
            self.annotation.remove([self.key])
            if mark.proposed:
                self.select_next(1, proposals_only=True)

    def zoom(self, factor: float) -> None:
        middle = self._pixel(QRectF(self.view.rect()).center())
        self.view.zoom_by(factor, *(self.selected.centre if self.selected else middle))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if self.stack and isinstance(event, QMouseEvent):
            left = event.button() == Qt.MouseButton.LeftButton
            if left and event.type() in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
                self._grab(event.localPos(), bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
            elif self._press is not None:
                self._drag(self._press, event.localPos())
                if left and event.type() == QEvent.Type.MouseButtonRelease:
                    self._drop()
            self.view.update()
        return False

    def _keep_in_view(self) -> None:
        """So the keys alone get about a magnified image."""
        if (mark := self.selected) and not QRectF(self.view.rect()).contains(
            self.view.to_screen(*mark.centre)
        ):
            zoom = self._zoom
            self.view.fit()
            self.view.zoom_by(zoom / self._zoom, *mark.centre)
        self.view.update()

    def _grab(self, place: QPointF, draw: bool) -> None:
        (x, y), reach = self._pixel(place), _GRIP / self._zoom
        near = self.annotation.within(x - reach, y - reach, x + reach, y + reach, self.plane)
        if draw or self.key not in near:
            self.key = None if draw else self.annotation.at(x, y, reach, self.plane)
        self._press, self._dragged, self._edges = place, None, []
        if mark := self.selected:
            x0, y0, x1, y1 = mark.bounds
            inner = min(reach, (x1 - x0) / 4, (y1 - y0) / 4)
            grabbed = (x < x0 + inner, y < y0 + inner, x > x1 - inner, y > y1 - inner)
            self._edges = [edge for edge in range(4) if grabbed[edge]]

    def _drag(self, start: QPointF, place: QPointF) -> None:
        if self._dragged is None and (place - start).manhattanLength() < _GRIP:
            return
        (x0, y0), (x1, y1) = self._pixel(start), self._pixel(place)
        if mark := self.selected:
            self._dragged = self._shifted(mark, self._edges, x1 - x0, y1 - y0)
        else:
            self._dragged = self._clipped(
                [x0, y0, x1, y1], Mark.box((0, 0, 0, 0), self.label, (self.plane,) * 2)
            )

    def _drop(self) -> None:
        dragged, self._dragged, self._press = self._dragged, None, None
        if dragged and self.selected:
            self.correct(lambda _: dragged)
        elif dragged and _roomy(dragged):
            (self.key,) = self.annotation.add(dragged)

    def _shifted(self, mark: Mark, edges: list[int], right_px: float, down_px: float) -> Mark:
        """Move these edges (indices into the bounds), or the whole mark, whose centre stays in the image."""
        if not edges or mark.shape != "box":
            (x, y), (width, height) = mark.centre, self.size_px
            return mark.moved(min(max(right_px, -x), width - x), min(max(down_px, -y), height - y))
        steps = (right_px, down_px) * 2
        resized = self._clipped(
            [at + steps[edge] * (edge in edges) for edge, at in enumerate(mark.bounds)], mark
        )
        return resized if _roomy(resized) else mark

    def _clipped(self, corners: list[float], like: Mark) -> Mark:
        inside = [min(max(at, 0), limit) for at, limit in zip(corners, self.size_px * 2, strict=True)]
        return replace(like, points=Mark.box(inside).points)

    @property
    def _zoom(self) -> float:
        return (self.view.to_screen(1, 0) - self.view.to_screen(0, 0)).x()

    def _pixel(self, place: QPointF) -> tuple[float, float]:
        offset = (place - self.view.to_screen(0, 0)) / self._zoom
        return offset.x(), offset.y()

    def _draw(self, canvas: Canvas) -> None:
        for mark in self.reference:
            if self.plane in mark.planes:
                canvas.box(*_corners(canvas, mark), "white", dashed=True)
        classes = self.annotation.labels.all_classes
        for key, mark in self.annotation.marks.items():
            if self.plane in mark.planes:
                colour = _COLOURS[classes.index(mark.label) % len(_COLOURS) if mark.label else 0]
                canvas.box(*_corners(canvas, mark), AMBER if mark.proposed else colour, dashed=mark.proposed)
            if key == self.key:
                _draw_selection(canvas, mark)
        if self._dragged:
            canvas.box(*_corners(canvas, self._dragged), "white")


def _roomy(mark: Mark) -> bool:
    x0, y0, x1, y1 = mark.bounds
    return min(x1 - x0, y1 - y0) >= _SMALLEST_PX


def _corners(canvas: Canvas, mark: Mark) -> tuple[QPointF, QPointF]:
    return canvas.at_pixel(*mark.bounds[:2]), canvas.at_pixel(*mark.bounds[2:])


def _draw_selection(canvas: Canvas, mark: Mark) -> None:
    """On every plane, so that the box can be stretched to one that it does not reach yet."""
    box = QRectF(*_corners(canvas, mark))
    for corner in (box.topLeft(), box.topRight(), box.bottomLeft(), box.bottomRight()):
        canvas.painter.fillRect(QRectF(corner.x() - 3, corner.y() - 3, 6, 6), QColor("white"))
    canvas.text(box.bottomLeft() + QPointF(0, 6), mark.note or mark.label, "white")
