"""Tables of cells and outlines of layers, as Autopatcher, QuPath and spreadsheets save them."""

from autopatcher.io.cells._geojson import Annotations, Outline, read_geojson, write_geojson
from autopatcher.io.cells._table import CellTable, read_cell_table, write_cell_table

__all__ = [
    "Annotations",
    "CellTable",
    "Outline",
    "read_cell_table",
    "read_geojson",
    "write_cell_table",
    "write_geojson",
]
