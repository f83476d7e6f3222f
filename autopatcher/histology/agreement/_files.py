"""One rater's work, from any of the files in which it may be kept."""

from pathlib import Path

from autopatcher.core import Image, InputError
from autopatcher.histology.agreement._compare import Rating
from autopatcher.histology.layers import labels_from_outlines
from autopatcher.io.cells import Annotations, read_cell_table, read_geojson
from autopatcher.io.labels import NATIVE_SUFFIX, load_labels

_LABEL_COLUMNS = ("layer", "class", "classification", "label", "predicted_layer")


def read_rating(
    path: Path,
    pixel_size_um: float | None = None,
    cells_um: Image | None = None,
    column: str | None = None,
    predicted: bool = False,
) -> Rating:
    """From a table of cells, GeoJSON or Autopatcher's label file.

    Given (n, 2) `cells_um`, a file's outlines label those cells. In a table, the labels are in `column`,
    by default `layer` or `class`; with `predicted`, a method's `predicted_layer` comes first.
    """
    if path.suffix.lower() not in (".json", ".geojson"):
        cells = read_cell_table(path, pixel_size_um)
        column = column or next(
            filter(cells.table.has, ("predicted_layer",) * predicted + _LABEL_COLUMNS), None
        )
        return Rating(cells.points_um, cells.labels(column) if column else ())
    if path.name.lower().endswith(NATIVE_SUFFIX):
        marks = Annotations.of_labels(load_labels(path), path, pixel_size_um)
    else:
        marks = read_geojson(path, pixel_size_um)
    if marks.outlines and cells_um is not None:
        return Rating(cells_um, labels_from_outlines(cells_um, marks.outlines))
    if marks.outlines and not len(marks.points_um):
        raise InputError(f"{path} holds only outlines. Give the cells on which to compare them (--cells).")
    return Rating(marks.points_um, marks.classes)
