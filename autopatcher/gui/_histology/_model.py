"""The state of the histology workspace. No Qt; for one thread. Views redraw when `revision` has changed."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from autopatcher.app.annotation import Annotation
from autopatcher.app.slides import SlideJob
from autopatcher.core import Image, InputError
from autopatcher.core.compute import ComputeSettings
from autopatcher.gui._histology._layering import Layers
from autopatcher.gui._histology._pyramid import Pyramid
from autopatcher.gui._histology._section import Cells, OpenSection, inside
from autopatcher.histology.detection import Detection, preset
from autopatcher.histology.layers import Features
from autopatcher.io.cells import Annotations
from autopatcher.io.labels import Corners

PIA, PATCHED = "pia", "patched"
PLAIN_VIEW, HIDDEN_VIEW, LAYER_VIEW, CONFIDENCE = "One colour", "Hidden", "Layer", "Confidence"
TABLE_RATER, OUT_OF_FOCUS = "Table's layer", "Out of focus"
_MEASURE_VIEWS = {"area_um2": "Area (µm²)", "circularity": "Circularity", "z_um": "z (µm)", "score": "Score"}
_LAYER_NAMES = ("L1", "L2", "L3", "L2/3", "L4", "L5", "L6", "WM")


@dataclass(frozen=True, eq=False)
class BlockMap:
    """(rows, columns) of square blocks from `origin_um`; NaN where there is nothing to show."""

    values: Image
    block_um: float
    origin_um: tuple[float, float]


class Workspace:
    def __init__(self, library: Path) -> None:
        self.library = library
        self.revision = 0
        self.rater = ""
        self.job = SlideJob(preset("neun"), compute=ComputeSettings(time_limit_s=300))
        self.pixel_size_um: float | None = None
        """The picture's. For a bare table it stays unknown until a file in pixels needs it."""
        self.region: Corners | None = None
        self._section: OpenSection | None = None
        self.show_cells(Cells(np.empty((0, 2))))

    @property
    def is_open(self) -> bool:
        return self._section is not None

    @property
    def section(self) -> OpenSection:
        if self._section is None:
            raise InputError("Open a section first")
        return self._section

    @property
    def pyramid(self) -> Pyramid | None:
        return self._section.pyramid if self._section else None

    @property
    def document(self) -> Annotation:
        """The marks of the rater at work."""
        if not self.rater:
            raise InputError("Type the rater's name first, at the top right")
        return self.section.raters.of(self.rater)

    @property
    def points_px(self) -> Image:
        return self.cells.points_um / self.section.um_per_px

    @property
    def region_um(self) -> Corners | None:
        if self.region is None:
            return None
        x0, y0, x1, y1 = (edge * self.section.um_per_px for edge in self.region)
        return x0, y0, x1, y1

    @property
    def in_region(self) -> Image:
        return np.flatnonzero(inside(self.cells.points_um, self.region_um))

    @property
    def pia_um(self) -> Image | None:
        """As the operator drew it."""
        corners = [mark.centre for mark in self.section.raters.notes.labels.marks if mark.label == PIA]
        return np.array(corners) * self.section.um_per_px if len(corners) > 1 else None

    @property
    def layer_names(self) -> list[str]:
        """A layer's place here gives its colour."""
        documents = map(self.section.raters.of, self.section.raters.names) if self.is_open else ()
        drawn = {mark.label for each in documents for mark in each.marks.values() if mark.shape == "outline"}
        found = self.layers.found.layers if self.layers else ()
        return list(dict.fromkeys([*_LAYER_NAMES, *found, *sorted(drawn - {""})]))

    def all_marks(self) -> dict[str, Annotations]:
        return {name: self.section.raters.in_um(name) for name in self.section.raters.names}

    def changed(self) -> None:
        self.revision += 1

    def open(self, section: OpenSection, cells: Cells | None = None) -> None:
        self.autosave()
        self.close()
        self._section, self.region = section, None
        self.pixel_size_um = section.um_per_px if section.pyramid else None
        self.show_cells(cells or Cells(np.empty((0, 2))))
        with suppress(InputError):  # it is among `raters.problems`
            self.choose_rater(self.rater)

    def choose_rater(self, name: str) -> None:
        """If that rater's file is damaged, nobody is chosen, so that it is not written over."""
        self.rater = ""
        self.changed()
        if name and self._section:
            self._section.raters.of(name)
        self.rater = name

    def autosave(self) -> None:
        if self._section:
            self._section.raters.autosave()

    def close(self) -> None:
        if self.pyramid:
            self.pyramid.close()
        self._section = None

    def choose_region(self, corners: Corners | None) -> None:
        self.region = None
        if corners:
            extent = self.section.extent
            x0, y0, x1, y1 = np.clip(corners, extent[:2] * 2, extent[2:] * 2).tolist()
            self.region = (x0, y0, x1, y1) if min(x1 - x0, y1 - y0) >= 1 else None
        self.changed()

    def detection_job(self) -> SlideJob:
        """On the channel in view, at this section's pixel size."""
        channel = self.pyramid.channel if self.pyramid else 0
        settings = self.job.settings.model_copy(update={"channel": channel})
        return replace(self.job, settings=settings, pixel_size_um=self.pixel_size_um)

    def use_job(self, job: SlideJob) -> None:
        self.job = job
        if self.pyramid and 0 < job.settings.channel <= self.pyramid.slide.channels:
            self.pyramid.channel = job.settings.channel
        self.changed()

    def show_cells(self, cells: Cells) -> None:
        """All that was computed from the cells before them goes."""
        self.cells = cells
        self.detection: Detection | None = None
        self.features: Features | None = None
        self.layers: Layers | None = None
        self.groups: Image | None = None
        self.unexported = False
        self.maps: dict[str, BlockMap] = {}
        self.views = {
            title: cells.columns[name] for name, title in _MEASURE_VIEWS.items() if name in cells.columns
        }
        self.view, self.map = PLAIN_VIEW, ""
        if cells.layers:
            self.show_view(TABLE_RATER, np.array(cells.layers))
        self.changed()

    def show_view(self, title: str, values: Image) -> None:
        """Colour the cells by a number or a name for each."""
        self.views[title], self.view = values, title
        self.changed()

    def show_detection(self, detection: Detection, origin_um: tuple[float, float]) -> None:
        self.show_cells(Cells(detection.neurons.points_um, detection.neurons.columns))
        self.detection, self.unexported, maps = detection, bool(len(self.cells)), detection.maps
        blocks = {
            "Cells per mm²": maps.density_per_mm2,
            "Sharpness": maps.sharpness,
            "Blur (µm)": maps.blur_um,
            OUT_OF_FOCUS: np.where(maps.out_of_focus, 1.0, np.nan),
        }
        self.maps = {title: BlockMap(values, maps.block_um, origin_um) for title, values in blocks.items()}
        self.map = OUT_OF_FOCUS if maps.warnings() else ""
        if "z_um" in self.cells.columns:
            self.view = _MEASURE_VIEWS["z_um"]

    def show_layers(self, features: Features, layers: Layers) -> None:
        found = layers.found
        self.features, self.layers, self.unexported = features, layers, True
        self.views |= {CONFIDENCE: found.confidence, "Depth below the pia (µm)": found.depth_um}
        self.maps[CONFIDENCE] = _block_means(
            features.points_um, found.confidence, 2.5 * features.tissue.spacing_um
        )
        self.show_view(LAYER_VIEW, np.array(found.layers)[found.codes])

    def point_at(self, x_px: float, y_px: float, reach_px: float) -> int | None:
        """The key of the rater's nearest point within reach."""
        marks = self.document.marks
        near = self.document.within(x_px - reach_px, y_px - reach_px, x_px + reach_px, y_px + reach_px)
        points = (key for key in near if marks[key].shape == "point")
        return min(points, key=lambda key: math.dist(marks[key].centre, (x_px, y_px)), default=None)

    def nearest_cell(self, x_px: float, y_px: float, reach_px: float) -> int | None:
        distances = np.hypot(*(self.points_px - (x_px, y_px)).T)
        return int(distances.argmin()) if len(distances) and distances.min() <= reach_px else None


def _block_means(points_um: Image, values: Image, block_um: float) -> BlockMap:
    origin = points_um.min(axis=0)
    columns, rows = ((points_um - origin) // block_um).astype(np.intp).T
    totals, counts = np.zeros((2, rows.max() + 1, columns.max() + 1))
    np.add.at(totals, (rows, columns), values)
    np.add.at(counts, (rows, columns), 1)
    return BlockMap(totals / np.where(counts, counts, np.nan), block_um, (origin[0], origin[1]))
