"""A table with a row for each cell, whose other columns pass through."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from autopatcher.core import Image, InputError, atomic_write
from autopatcher.io._spreadsheet import spreadsheet_text
from autopatcher.io._tables import NO_VALUE, Table, column_key, read_table
from autopatcher.io.cells._scale import FARTHEST_UM, known_pixel_size

_POSITIONS_UM = (("x_um", "y_um"), ("Centroid X µm", "Centroid Y µm"))
_POSITIONS_PX = (("x_px", "y_px"), ("Centroid X px", "Centroid Y px"))
_QUPATH_NAMES = {
    "area_um2": ("Nucleus: Area µm^2", "Nucleus: Area", "Cell: Area µm^2", "Cell: Area"),
    "perimeter_um": ("Length µm", "Nucleus: Length µm", "Nucleus: Perimeter", "Cell: Perimeter"),
    "circularity": ("Nucleus: Circularity", "Cell: Circularity"),
    "stain_mean": ("Hematoxylin: Mean", "Hematoxylin: Nucleus: Mean", "Nucleus: Hematoxylin OD mean"),
}
_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")

Column = Sequence[str] | Image


@dataclass(frozen=True, eq=False)
class CellTable:
    """The file's own text, and its (n, 2) positions."""

    table: Table
    points_um: Image
    decimal_comma: bool

    def measures(self, names: Iterable[str]) -> dict[str, Image]:
        """Those of `names` that the table has, under that name or QuPath's."""
        found = {
            name: next(filter(self.table.has, (name, *_QUPATH_NAMES.get(name, ()))), "") for name in names
        }
        return {name: self.table.numbers(column) for name, column in found.items() if column}

    def labels(self, column: str) -> list[str]:
        """A column's text, with "" where it says that there is no value, as NA does."""
        return ["" if text.lower() in NO_VALUE else text for text in self.table.texts(column)]


def read_cell_table(path: Path, pixel_size_um: float | None = None) -> CellTable:
    """Needs `x_um` and `y_um`, QuPath's centroids, or `x_px` and `y_px` with the pixel size."""
    table, names = _with_positions(path)
    if not table.rows:
        raise InputError(f"{path} holds no cells.")
    points = np.column_stack([table.numbers(name) for name in names])
    if len(bad := np.argwhere(~(np.abs(points) < FARTHEST_UM))):
        raise table.error(bad[0, 0], f"{names[bad[0, 1]]} is empty or no position")
    if table.has("image") and names[0].startswith("Centroid") and len(set(table.texts("image"))) > 1:
        raise InputError(f"{path} holds the cells of several images. Export one image at a time.")
    scale = known_pixel_size(pixel_size_um, path) if names in _POSITIONS_PX else 1.0
    comma = any(text.rfind(",") > text.rfind(".") for name in names for text in table.texts(name))
    return CellTable(table, points * scale, comma)


def _with_positions(path: Path) -> tuple[Table, tuple[str, str]]:
    errors = []
    for names in _POSITIONS_UM + _POSITIONS_PX:
        try:
            return read_table(path, names), names
        except InputError as error:
            if not str(error).startswith(f"{path} has no column"):
                raise
            errors.append(error)
    raise errors[0]


def write_cell_table(path: Path, columns: Mapping[str, Column], source: CellTable | None = None) -> None:
    """A CSV of the `source`'s rows in order, then `columns`, which replace any of the same name.

    It always has commas between cells and decimal points. Text cannot run as a formula.
    """
    replaced = set(map(column_key, columns))
    kept = enumerate(source.table.columns if source else ())
    table = [
        [name, *_passed_on(source, at)] for at, name in kept if source and column_key(name) not in replaced
    ]
    table += [[name, *map(_text, values)] for name, values in columns.items()]
    table = [[of if _PLAIN_NUMBER.fullmatch(of) else spreadsheet_text(of) for of in texts] for texts in table]
    # Excel needs a byte-order mark to read UTF-8, but scripts trip over one that is not needed.
    encoding = "utf-8" if all(text.isascii() for texts in table for text in texts) else "utf-8-sig"
    with atomic_write(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(zip(*table, strict=True))


def _text(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:z.4f}".rstrip("0").rstrip(".") if math.isfinite(value) else ""


def _passed_on(source: CellTable, place: int) -> list[str]:
    texts = [row[place] for row in source.table.rows]
    if source.decimal_comma and any("," in text for text in texts):
        with suppress(InputError):  # then it is text
            source.table.numbers(source.table.columns[place])
            return [re.sub(r"[.\s'\u2019]", "", text).replace(",", ".") for text in texts]
    return texts
