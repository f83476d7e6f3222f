"""What the workspace has found, as marks for QuPath and as the columns of a table. No Qt."""

import numpy as np

from autopatcher.core import Image
from autopatcher.gui._histology._layering import Layers
from autopatcher.gui._histology._section import Cells
from autopatcher.io.cells import Annotations

_SAME_CELL_UM = 4.0


def found_marks(cells: Cells, layers: Layers | None) -> Annotations:
    if layers is None:
        return Annotations((), cells.points_um)
    outlines = tuple(outline for layer in layers.traced for outline in layer.outlines)
    return Annotations(outlines, cells.points_um, tuple(layers.found.predicted))


def cell_columns(
    cells: Cells, layers: Layers | None, groups: Image | None, marks: dict[str, Annotations]
) -> dict[str, Image]:
    from scipy.spatial import KDTree

    positions = {"x_um": cells.points_um[:, 0], "y_um": cells.points_um[:, 1]}
    columns = {} if cells.source else {**cells.columns, **positions}
    if layers:
        found = layers.found
        predicted = np.array(found.predicted)
        columns |= {
            "predicted_layer": predicted,
            "confidence": found.confidence,
            "cortical_depth_um": found.depth_um,
        }
    if groups is not None:
        columns["group"] = groups
    for name, own in marks.items():
        if len(own.points_um):
            nearest = KDTree(own.points_um).query(cells.points_um, distance_upper_bound=_SAME_CELL_UM)[1]
            columns[f"class by {name}"] = np.array([*own.classes, ""])[nearest]
    return columns
