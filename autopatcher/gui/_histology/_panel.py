"""What the panels of the workspace share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from PyQt5.QtGui import QFont
from PyQt5.QtWidgets import QComboBox, QSizePolicy, QVBoxLayout, QWidget

from autopatcher.core import InputError, Settings
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._commands import CommandButton, WhyNot
from autopatcher.gui._histology._jobs import Jobs
from autopatcher.gui._histology._model import Workspace
from autopatcher.gui._histology._viewer import SlideView
from autopatcher.gui._plots import plot
from autopatcher.gui._settings_form import SettingsForm
from autopatcher.gui._tasks import Progress
from autopatcher.gui._widgets import column, row
from autopatcher.gui._window import MainWindow
from autopatcher.histology.layers import Features, compute_features
from autopatcher.io.cells import Annotations, read_geojson

_Settings = TypeVar("_Settings", bound=Settings)
_REACH_ON_SCREEN = 9


@dataclass(frozen=True)
class Desk:
    """The `needs_` methods give the reason why a button that needs that is disabled."""

    window: MainWindow
    model: Workspace
    view: SlideView
    jobs: Jobs

    @property
    def reach_px(self) -> float:
        """How far a click may miss."""
        return _REACH_ON_SCREEN / self.view.zoom

    def needs_section(self) -> str | None:
        return None if self.model.is_open else "Open a section first"

    def needs_picture(self) -> str | None:
        return None if self.model.pyramid else "Open a slide or an image first"

    def needs_cells(self) -> str | None:
        return None if len(self.model.cells) else "Detect the cells, or import a table of them, first"

    def needs_layers(self) -> str | None:
        return None if self.model.layers else "Find the layers first"

    def needs_rater(self) -> str | None:
        return self.needs_section() or (None if self.model.rater else "Type the rater's name first")

    def features(self) -> Callable[[Progress], Features]:
        """For a job to call. They are computed only if the workspace has none yet."""
        known, cells = self.model.features, self.model.cells
        return lambda progress: known or compute_features(cells.points_um, cells.columns, progress)

    def may_discard(self) -> bool:
        question = "The cells and layers on screen have not been exported. Labels are always kept."
        return not self.model.unexported or bool(self.window.ask.choose(question, "Discard them"))

    def read_marks(self, path: Path, then: Callable[[Annotations], object]) -> None:
        """From GeoJSON. A pixel size that the operator gives for it holds for the section."""

        def done(found: Annotations, size_um: float | None) -> None:
            self.model.pixel_size_um = size_um
            then(found)

        self.jobs.run_scaled(path.name, partial(read_geojson, path), done, self.model.pixel_size_um)

    def give_marks(self, rater: str, found: Annotations, source: Path) -> None:
        count = self.model.section.raters.take(rater, found)
        self.window.tell(f"{count:,} marks of {source.name} are now {rater}'s")

    def ask_to_save(self, title: str, kinds: str, ending: str) -> Path | None:
        opened, source = self.model.section.path, self.model.cells.source
        path = self.window.ask.save_file(title, kinds, f"{opened.stem}{ending}")
        if path and path.resolve() in (opened.resolve(), source and source.table.path.resolve()):
            raise InputError(f"{path} is the file that is open. Choose another name.")
        return path

    def save(self, title: str, kinds: str, ending: str, write: Callable[[Path], object]) -> None:
        if path := self.ask_to_save(title, kinds, ending):
            self.jobs.run(
                f"Saving {path.name}", lambda *_: write(path), lambda _: self.window.tell(f"Saved {path}")
            )


class Panel(QWidget):
    """A tab. While it is in front, it hears the viewer's clicks and may draw on it."""

    hint = "Drag to pan, turn the wheel to zoom, and drag with Shift to choose a region."

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk, self.model, self.jobs = desk, desk.model, desk.jobs

    def lay_out(self, *parts: QWidget | None) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(column(*parts, margin=6))

    def button(
        self,
        text: str,
        run: Callable[[], object],
        *needs: WhyNot,
        key: str = "",
        tip: str = "",
        role: str = "",
    ) -> CommandButton:
        """Its `key` works while this panel is in front."""

        def why_not() -> str | None:
            return next(filter(None, (need() for need in needs)), None)

        def run_and_show() -> None:
            run()
            self.desk.view.update()

        command = self.desk.window.add_action(
            None, text, run_and_show, shortcut=key, why_not=why_not, tip=tip
        )
        self.addAction(command)
        return CommandButton(command, role=role)

    def edit_settings(self, title: str, settings: _Settings, apply: Callable[[_Settings], object]) -> None:
        window = self.desk.window

        def build() -> QWidget:
            def accept() -> None:
                apply(editor.value())
                window.tools[title].close()

            editor = SettingsForm(settings, partial(window.ask.open_file, "Choose a file"))
            return column(editor, row(None, window.button("Apply", accept, role="primary")))

        window.show_tool(title, build, (760, 600)).findChild(SettingsForm).show_settings(settings)

    def refresh(self) -> None:
        """The workspace or the marks have changed, or the panel has come to the front."""

    def click(self, x_px: float, y_px: float) -> None:
        """In the viewer."""

    def draw(self, canvas: Canvas) -> None:
        """On the viewer."""


def chart(bottom: str = "", *, interactive: bool = True) -> Any:
    """A plot that takes all the room that its panel has left."""
    widget, font = plot(bottom=bottom, interactive=interactive), QFont()
    font.setPixelSize(11)
    widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
    for side in ("left", "bottom"):
        widget.getAxis(side).setTickFont(font)
        widget.getAxis(side).label.setFont(font)
    return widget


def choices(names: Iterable[str] = (), *, editable: bool = False) -> QComboBox:
    box = QComboBox()
    box.setEditable(editable)
    box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(12)
    box.addItems(names)
    return box


def offer(box: QComboBox, names: Iterable[str], chosen: str | None = None) -> None:
    """Renew a list, and keep what is chosen if it is still there."""
    names, chosen = list(names), box.currentText() if chosen is None else chosen
    if names != [box.itemText(place) for place in range(box.count())]:
        box.clear()
        box.addItems(names)
    if chosen:
        box.setCurrentText(chosen)
