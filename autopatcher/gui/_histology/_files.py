"""Opening, importing and exporting: the workspace's top bar."""

from functools import partial
from pathlib import Path

import numpy as np
from PyQt5.QtWidgets import QLineEdit

from autopatcher.core import InputError
from autopatcher.gui._histology._detecting import forget_runs
from autopatcher.gui._histology._exporting import cell_columns, found_marks
from autopatcher.gui._histology._panel import Desk, Panel
from autopatcher.gui._histology._section import (
    GEOJSON_SUFFIXES,
    TABLE_SUFFIXES,
    Cells,
    OpenSection,
    around_cells,
    inside,
    open_picture,
)
from autopatcher.gui._widgets import label, row
from autopatcher.io.cells import Annotations, write_cell_table, write_geojson
from autopatcher.io.slides import SLIDE_SUFFIXES

_OVER, _ALONE = "Lay them over the slide", "Open them by themselves"
_AS_LABELS, _AS_CELLS = "A rater's labels", "The section's cells"
_RESULTS = "The cells and layers found"


def _kinds(title: str, *suffixes: str) -> str:
    return f"{title} ({' '.join(f'*{suffix}' for suffix in suffixes)})"


GEOJSON_KINDS = _kinds("GeoJSON", *GEOJSON_SUFFIXES)


class FileBar(Panel):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        ask, idle = desk.window.ask, self.jobs.why_busy
        sections = _kinds("Slides, images and cell tables", *SLIDE_SUFFIXES, *TABLE_SUFFIXES)
        imports = _kinds("Cell tables and GeoJSON", *TABLE_SUFFIXES, *GEOJSON_SUFFIXES)
        self.rater, self.title = QLineEdit(), label(role="muted")
        self.rater.setPlaceholderText("Your name")
        self.rater.setMaxLength(60)
        self.rater.setFixedWidth(140)
        self.rater.editingFinished.connect(self._take_rater)
        self.title.setMinimumWidth(1)
        self.model.rater = str(desk.window.memory.value("annotator", ""))
        self.lay_out(
            row(
                self.button(
                    "Open…", lambda: self.open(ask.open_file("Open a section", sections)), idle, key="Ctrl+O"
                ),
                self.button("Open planes…", lambda: self.open(ask.folder("Open a folder of planes")), idle),
                self.button(
                    "Import…", lambda: self.open(ask.open_file("Import", imports)), desk.needs_section, idle
                ),
                self.button("Export CSV…", self._export_cells, desk.needs_cells, idle, key="Ctrl+E"),
                self.button("Export GeoJSON…", self._export_geojson, desk.needs_section, idle),
                self.button("Pixel size…", self._correct_size, desk.needs_section, idle),
                self.title,
                None,
                label("Rater"),
                self.rater,
            )
        )

    def refresh(self) -> None:
        model = self.model
        if not self.rater.hasFocus():
            self.rater.setText(model.rater)
        if model.is_open:
            size = f"{model.pixel_size_um:.4g} µm per pixel" if model.pixel_size_um else "no picture"
            self.title.setText(f"{model.section.path.name[:50]} · {size} · {len(model.cells):,} cells")

    def _take_rater(self) -> None:
        name = " ".join(self.rater.text().split())
        self.desk.window.memory.setValue("annotator", name)
        try:
            self.model.choose_rater(name)
        except InputError as error:
            self.desk.window.report(error)

    def open(self, path: Path | None) -> None:
        """A slide, an image, a folder of planes, a table of cells, or GeoJSON for the open section."""
        if path is None:
            return
        suffix = "" if path.is_dir() else path.suffix.lower()
        if suffix in GEOJSON_SUFFIXES:
            self._import_geojson(path)
        elif self.desk.may_discard():
            (self._open_table if suffix in TABLE_SUFFIXES else self._open_picture)(path)

    def _open_picture(self, path: Path, size_um: float | None = None) -> None:
        read = partial(open_picture, path, library=self.model.library)
        self.model.autosave()
        self.jobs.run_scaled(path.name, read, lambda section, _: self._show(section), size_um)

    def _correct_size(self) -> None:
        path = self.model.section.path
        reopen = self._open_picture if self.model.pyramid else self._open_table
        if self.desk.may_discard():
            self.jobs.ask_size(f"How many µm wide is a pixel of {path.name}?", partial(reopen, path))

    def _open_table(self, path: Path, given_um: float | None = None) -> None:
        model = self.model
        way = (
            self.desk.window.ask.choose(f"The cells of {path.name}:", _OVER, _ALONE)
            if model.pyramid
            else _ALONE
        )

        def show(cells: Cells, size_um: float | None) -> None:
            if way == _OVER:
                self._lay_over(cells, path)
            else:
                model.autosave()
                self._show(around_cells(path, cells, model.library), cells)
                model.pixel_size_um = size_um

        if way:
            known_um = model.pixel_size_um if way == _OVER else given_um
            self.jobs.run_scaled(path.name, partial(Cells.read, path), show, known_um)

    def _lay_over(self, cells: Cells, path: Path) -> None:
        section = self.model.section
        if inside(cells.points_um / section.um_per_px, section.extent).mean() < 0.5:
            raise InputError(
                f"Most cells of {path.name} lie outside {section.path.name}. Check the pixel size."
            )
        self.model.show_cells(cells)

    def _show(self, section: OpenSection, cells: Cells | None = None) -> None:
        self.model.open(section, cells)
        self.desk.view.show_section(section.pyramid, section.extent)
        self.desk.view.show_scale(section.um_per_px)
        for problem in section.raters.problems:
            self.desk.window.refuse(problem)

    def _import_geojson(self, path: Path) -> None:
        model, window = self.model, self.desk.window

        def take(found: Annotations) -> None:
            question = f"What are the {len(found.points_um):,} cells of {path.name}?"
            use = window.ask.choose(question, _AS_LABELS, _AS_CELLS) if len(found.points_um) else _AS_LABELS
            if use == _AS_CELLS and self.desk.may_discard():
                self._lay_over(Cells(found.points_um), path)
                model.show_view("Class", np.array(found.classes))
                if not found.outlines:
                    return
                found = Annotations(found.outlines)
            elif use != _AS_LABELS:
                return
            model.choose_rater(model.rater or path.stem[:60])
            self.desk.give_marks(model.rater, found, path)

        self.desk.read_marks(path, take)

    def _export_geojson(self) -> None:
        model, window = self.model, self.desk.window
        offered = {f"The labels of {name}": marks for name, marks in model.all_marks().items()}
        if len(model.cells):
            offered = {_RESULTS: found_marks(model.cells, model.layers)} | offered
        if not offered:
            raise InputError("There are no cells or labels to export yet")
        choice = window.ask.choose("What is to be exported?", *offered) if len(offered) > 1 else min(offered)
        if choice and (path := self.desk.ask_to_save("Export for QuPath", GEOJSON_KINDS, ".geojson")):

            def done(_: None, size_um: float | None) -> None:
                model.pixel_size_um = size_um
                window.tell(f"Saved {path}")

            write = partial(write_geojson, path, offered[choice])
            self.jobs.run_scaled(path.name, write, done, model.pixel_size_um)

    def _export_cells(self) -> None:
        model = self.model
        if not (path := self.desk.ask_to_save("Export the cells", "CSV (*.csv)", "_cells.csv")):
            return
        cells, layers, groups, marks = model.cells, model.layers, model.groups, model.all_marks()
        folder = model.section.folder

        def write(*_: object) -> None:
            write_cell_table(path, cell_columns(cells, layers, groups, marks), cells.source)
            if cells.source is None:
                forget_runs(folder)

        def done(_: None) -> None:
            model.unexported = False
            self.desk.window.tell(f"Saved {path}")

        self.jobs.run(f"Saving {path.name}", write, done)
