"""What the workspace opens: a slide, or a table of cells with no picture. No Qt."""

import hashlib
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from autopatcher.app.slides import slide_pixel_size
from autopatcher.core import Image
from autopatcher.gui._histology._pyramid import Pyramid
from autopatcher.gui._histology._raters import Raters
from autopatcher.histology.layers import MEASURES
from autopatcher.io.cells import CellTable, read_cell_table
from autopatcher.io.labels import Corners
from autopatcher.io.slides import open_slide

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
GEOJSON_SUFFIXES = (".geojson", ".json")


@dataclass(frozen=True, eq=False)
class Cells:
    """`layers` is a table's own `layer` column, if that names any."""

    points_um: Image
    columns: Mapping[str, Image] = field(default_factory=dict)
    source: CellTable | None = None
    layers: list[str] | None = None

    def __len__(self) -> int:
        return len(self.points_um)

    @classmethod
    def read(cls, path: Path, pixel_size_um: float | None) -> "Cells":
        table = read_cell_table(path, pixel_size_um)
        layers = table.labels("layer") if table.table.has("layer") else []
        return cls(
            table.points_um, table.measures((*MEASURES, "z_um")), table, layers if any(layers) else None
        )


@dataclass(frozen=True, eq=False)
class OpenSection:
    """Without a picture, a pixel is a µm. `folder` keeps the labels and the tiles of unfinished runs."""

    path: Path
    pyramid: Pyramid | None
    um_per_px: float
    extent: Corners
    folder: Path
    raters: Raters


def open_picture(path: Path, pixel_size_um: float | None, library: Path) -> OpenSection:
    with ExitStack() as cleanup:
        slide = cleanup.enter_context(open_slide(path))
        size_um = slide_pixel_size(slide, pixel_size_um)
        pyramid = Pyramid(slide)
        folder = _folder(library, path, pyramid.overview_pixels)
        extent = (0, 0, slide.width_px, slide.height_px)
        section = OpenSection(path, pyramid, size_um, extent, folder, Raters(folder, path, size_um))
        cleanup.pop_all()
    return section


def around_cells(path: Path, cells: Cells, library: Path) -> OpenSection:
    low, high = cells.points_um.min(axis=0), cells.points_um.max(axis=0)
    margin = 0.03 * max(*(high - low), 100)
    (x0, y0), (x1, y1) = (low - margin).tolist(), (high + margin).tolist()
    folder = _folder(library, path, cells.points_um)
    return OpenSection(path, None, 1.0, (x0, y0, x1, y1), folder, Raters(folder, path, 1.0))


def _folder(library: Path, path: Path, content: Image) -> Path:
    """Known by content, so that the labels are found again after the file is moved or renamed."""
    digest = hashlib.sha256(content.tobytes()).hexdigest()[:12]
    return min(library.glob(f"*-{digest}"), default=library / f"{path.stem[:60]}-{digest}")


def inside(points: Image, corners: Corners | None) -> Image:
    """Which of the (n, 2) points lie in a rectangle; all, if there is none."""
    if corners is None:
        return np.ones(len(points), bool)
    return np.asarray(((points >= corners[:2]) & (points <= corners[2:])).all(axis=1))
