"""The nucleolus tool: two channels in, a click to leave something out, and a table of all images."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from PyQt5.QtWidgets import QGridLayout, QWidget

from autopatcher.app.slides import read_channel, write_nucleoli
from autopatcher.core import Image, InputError
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._file_kinds import IMAGE_KINDS
from autopatcher.gui._histology._jobs import Jobs
from autopatcher.gui._histology._points import as_qimage
from autopatcher.gui._histology._pyramid import as_bytes, grey_levels
from autopatcher.gui._image_view import ImageView
from autopatcher.gui._theme import RED
from autopatcher.gui._widgets import NumberBox, Table, column, form, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.histology.nucleoli import Nucleoli, NucleoliSettings, find_nucleoli

_HINT = "Click a nucleolus or a nucleus to leave it out, and again to take it back. Ctrl+wheel zooms."
_UNSAVED = "The measurements under Tools > Nucleoli have not been saved."


@dataclass(frozen=True, eq=False)
class _Measured:
    found: Nucleoli
    picture: Image
    nucleus_centres: Image
    pixel_size_um: float
    marker_file: Path | None


def _measure(
    path: Path,
    marker_file: Path | None,
    channels: tuple[int, int],
    settings: NucleoliSettings,
    size_um: float | None,
) -> _Measured:
    from scipy import ndimage

    dna, size_um = read_channel(path, 0 if marker_file else channels[0], size_um)
    marker, _ = read_channel(marker_file or path, 0 if marker_file else channels[1], size_um)
    found = find_nucleoli(dna, marker, size_um, settings)
    blue, green = (as_bytes(each, grey_levels(each)) for each in (dna, marker))
    picture = np.dstack([blue, green, blue // 4, np.full_like(blue, 255)])
    for objects, colour in ((found.nuclei, (255, 255, 255, 255)), (found.nucleoli, (0, 190, 255, 255))):
        mask = (objects > 0).astype(np.uint8)
        picture[cv2.dilate(mask, np.ones((3, 3), np.uint8)) > mask] = colour
    centres = ndimage.center_of_mass(found.nuclei > 0, found.nuclei, range(1, found.nuclei.max() + 1))
    return _Measured(found, picture, np.reshape(centres, (-1, 2))[:, ::-1], size_um, marker_file)


class NucleoliTool(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self.jobs = window, Jobs(window)
        self._measured: dict[Path, _Measured] = {}
        self._saved: dict[Path, _Measured] = {}
        usual = NucleoliSettings()
        self.view = ImageView("Open an image with a DNA channel and a marker channel")
        self.dna, self.marker = NumberBox(1, 1, 64), NumberBox(2, 1, 64)
        self.nucleus = NumberBox(usual.min_nucleus_um2, 0, 1000, "µm²", 1)
        self.nucleolus = NumberBox(usual.min_nucleolus_um2, 0, 100, "µm²", 2)
        self.images = Table("Image", "Nuclei", "Nucleoli", empty="Add an image")
        self.table = Table("#", "Nucleus", "Area (µm²)", "Mean", empty="The chosen image's nucleoli")
        self.dna.setToolTip("From 1. In an RGB image, red is 1, green 2 and blue 3")
        self.view.overlays.append(self._draw)
        self.view.clicked.connect(self._toggle)
        self.images.itemSelectionChanged.connect(self._show)
        window.unsaved.append(lambda: None if self._measured == self._saved else _UNSAVED)
        window.closed.connect(self.jobs.end)
        self._lay_out()

    def _lay_out(self) -> None:
        idle, button = self.jobs.why_busy, self._window.button

        def why_not() -> str | None:
            return idle() or (None if self._path else "Open an image first")

        side = column(
            form(
                ("DNA channel", self.dna),
                ("Marker channel", self.marker),
                ("Smallest nucleus", self.nucleus),
                ("Smallest nucleolus", self.nucleolus),
            ),
            row(
                button("Add an image…", partial(self._add, False), why_not=idle, role="primary"),
                button(
                    "Add as two files…",
                    partial(self._add, True),
                    why_not=idle,
                    tip="The DNA, then the marker",
                ),
            ),
            self.images,
            button("Measure it again", self._again, why_not=why_not, tip="This forgets what was left out"),
            self.table,
            button("Save the nucleoli…", self._save, why_not=why_not, tip="One CSV for all the images"),
        )
        side.setFixedWidth(320)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(column(self.jobs, self.view, label(_HINT, "muted")), 0, 0)
        grid.addWidget(side, 0, 1)

    @property
    def _path(self) -> Path | None:
        return None if self.images.selected is None else list(self._measured)[self.images.selected]

    def _add(self, two_files: bool) -> None:
        ask = self._window.ask
        path = ask.open_file("The DNA image" if two_files else "An image of nuclei", IMAGE_KINDS)
        marker_file = ask.open_file("The marker image", IMAGE_KINDS) if path and two_files else None
        if path and (marker_file or not two_files):
            self._start(path, marker_file, None)

    def _again(self) -> None:
        if path := self._path:
            self._start(path, self._measured[path].marker_file, self._measured[path].pixel_size_um)

    def _start(self, path: Path, marker_file: Path | None, size_um: float | None) -> None:
        channels = round(self.dna.value()), round(self.marker.value())
        if not marker_file and channels[0] == channels[1]:
            raise InputError("The DNA channel and the marker channel must differ")
        settings = NucleoliSettings(
            min_nucleus_um2=self.nucleus.value(), min_nucleolus_um2=self.nucleolus.value()
        )

        def done(measured: _Measured, _: object) -> None:
            self._measured[path] = measured
            self._list_images()
            self.images.select(list(self._measured).index(path))
            self._show()

        self.jobs.run_scaled(
            path.name, partial(_measure, path, marker_file, channels, settings), done, size_um
        )

    def _list_images(self) -> None:
        self.images.show_rows(
            (
                path.name,
                str(len(each.nucleus_centres) - len(each.found.excluded_nuclei)),
                str(len(each.found.rows())),
            )
            for path, each in self._measured.items()
        )

    def _show(self) -> None:
        if path := self._path:
            measured = self._measured[path]
            self.view.show_picture(as_qimage(measured.picture).copy(), measured.pixel_size_um)
            self.table.show_rows(
                (
                    str(each["nucleolus"]),
                    str(each["nucleus"]),
                    f"{each['area_um2']:.2f}",
                    f"{each['mean_intensity']:.4g}",
                )
                for each in measured.found.rows()
            )

    def _toggle(self, x_px: float, y_px: float) -> None:
        if path := self._path:
            measured = self._measured[path]
            try:
                self._measured[path] = replace(measured, found=measured.found.toggled(x_px, y_px))
            except InputError:
                self._window.refuse("There is no nucleus or nucleolus here")
            self._list_images()
            self._show()

    def _draw(self, canvas: Canvas) -> None:
        if path := self._path:
            found, centres = self._measured[path].found, self._measured[path].nucleus_centres
            for number in found.excluded_nuclei:
                canvas.text(canvas.at_pixel(*centres[number - 1]), "left out", RED)
            for each in found.measured:
                if each["nucleolus"] in found.excluded_nucleoli or each["nucleus"] in found.excluded_nuclei:
                    canvas.cross(canvas.at_pixel(each["x_px"], each["y_px"]), RED)

    def _save(self) -> None:
        if path := self._window.ask.save_file("Save the nucleoli", "CSV (*.csv)", "nucleoli.csv"):
            measured = dict(self._measured)
            results = {image: each.found for image, each in measured.items()}

            def done(_: None) -> None:
                self._saved = measured
                self._window.tell(f"Saved {path}")

            self.jobs.run(f"Saving {path.name}", lambda *_: write_nucleoli(path, results), done)
