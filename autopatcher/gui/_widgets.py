"""Small widgets and layouts that every panel uses."""

from collections.abc import Iterable, Sequence
from html import escape

from PyQt5.QtCore import QLocale, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QValidator, QWheelEvent
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QDoubleSpinBox,
    QFormLayout,
    QFrame,
    QGroupBox,
    QLabel,
    QScrollArea,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from autopatcher.gui._theme import MUTED, styled

UNKNOWN = "–"
_LONG_TEXT = 30


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """Always plain text: file names and notes are never read as HTML."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    return styled(made, role) if role else made


def row(*parts: QWidget | None, margin: int = 0) -> QWidget:
    """Side by side; None is a stretch."""
    return _box(QBoxLayout.Direction.LeftToRight, parts, margin)


def column(*parts: QWidget | None, margin: int = 0) -> QWidget:
    """One above the other; None is a stretch."""
    return _box(QBoxLayout.Direction.TopToBottom, parts, margin)


def _box(direction: QBoxLayout.Direction, parts: Iterable[QWidget | None], margin: int) -> QWidget:
    box = QWidget()
    layout = QBoxLayout(direction, box)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(5)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        else:
            layout.addWidget(part)
    return box


def form(*rows: tuple[str, QWidget], title: str = "") -> QWidget:
    box = QGroupBox(title) if title else QWidget()
    layout = QFormLayout(box)
    layout.setContentsMargins(0, 2, 0, 0)
    layout.setSpacing(5)
    for text, widget in rows:
        if text:
            layout.addRow(text, widget)
        else:
            layout.addRow(widget)
    return box


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(widget)
    return area


class NumberBox(QDoubleSpinBox):
    """A number with its unit. It takes a decimal point or comma, and the wheel only while it has focus."""

    def __init__(self, value: float, low: float, high: float, unit: str = "", decimals: int = 0) -> None:
        super().__init__()
        self.setLocale(QLocale.c())
        self.setDecimals(decimals)
        self.setRange(low, high)
        self.setValue(value)
        self.setSuffix(f" {unit}" if unit else "")
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setToolTip(f"From {low:g} to {high:g} {unit}")

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        return super().validate((text or "").replace(",", "."), position)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        elif event:
            event.ignore()


class Table(QTreeWidget):
    """Read-only rows of text, of which one can be selected. While there are none, it says `empty`."""

    def __init__(self, *headings: str, empty: str = "") -> None:
        super().__init__()
        self._empty = empty
        self.setHeaderLabels(headings)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAlternatingRowColors(True)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.rows: list[tuple[str, ...]] = []
        self._fit_columns()

    @property
    def selected(self) -> int | None:
        return next(map(self.indexOfTopLevelItem, self.selectedItems()), None)

    def select(self, index: int) -> None:
        self.setCurrentItem(self.topLevelItem(index))

    def show_rows(self, rows: Iterable[Sequence[str]]) -> None:
        """Only rows that differ are touched, so the selection and the scroll position stay."""
        before, self.rows = self.rows, [tuple(cells) for cells in rows]
        for index, cells in enumerate(self.rows):
            if index >= len(before) or cells != before[index]:
                item = self.topLevelItem(index) or QTreeWidgetItem(self)
                for place, text in enumerate(cells):
                    item.setText(place, text)
                    item.setToolTip(place, f"<p>{escape(text)}</p>" if len(text) > _LONG_TEXT else "")
        while self.topLevelItemCount() > len(self.rows):
            self.takeTopLevelItem(len(self.rows))
        if self.rows != before:
            self._fit_columns()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        if not self.rows and (viewport := self.viewport()):
            with QPainter(viewport) as painter:
                painter.setPen(QColor(MUTED))
                room = viewport.rect().adjusted(12, 0, -12, 0)
                painter.drawText(room, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self._empty)

    def _fit_columns(self) -> None:
        for place in range(self.columnCount()):
            self.resizeColumnToContents(place)


def quantity(value: float | None, unit: str, spec: str = ".0f") -> str:
    return UNKNOWN if value is None else f"{value:z{spec}} {unit}".strip()


def resistance(mohm: float | None) -> str:
    if mohm is not None and mohm >= 1000:
        return quantity(mohm / 1000, "GΩ", ".2f")
    return quantity(mohm, "MΩ", ".2f" if mohm is not None and mohm < 20 else ".0f")


def position(place_um: Sequence[float] | None) -> str:
    return UNKNOWN if place_um is None else ", ".join(f"{value:z.1f}" for value in place_um) + " µm"


def clock_time(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def words(name: str) -> str:
    """`break_in` as "Break in"."""
    text = name.replace("_", " ")
    return text[:1].upper() + text[1:]
