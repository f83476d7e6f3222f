"""From labelled cells to borders, thicknesses and outlines, and from outlines back to labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image
from autopatcher.histology.layers._map import LayerMap
from autopatcher.histology.layers._names import layer_number
from autopatcher.histology.layers._tissue import Tissue, distance_to
from autopatcher.io.cells import Outline

_SIGMA_PX = 1.5
_SMALLEST_ISLAND_PX = 12


@dataclass(frozen=True, eq=False)
class TracedLayer:
    """One layer's extent. `lower_border_um` holds (n, 2) lines towards the layers under it.

    The thickness is the median distance from that border to the one above, or to the pia. It is
    None where either is missing, as for the deepest layer, whose end nobody has shown.
    """

    name: str
    cells: int
    area_mm2: float
    thickness_um: float | None
    thickness_quartiles_um: tuple[float, float] | None
    lower_border_um: tuple[Image, ...]
    outlines: tuple[Outline, ...]


def trace_layers(found: LayerMap) -> tuple[TracedLayer, ...]:
    """The layers from the pia down."""
    from scipy.ndimage import distance_transform_edt, gaussian_filter

    tissue, points_um = found.features.tissue, found.features.points_um
    codes, count = found.codes, len(found.layers)
    # Each pixel has one vote. A vote for each cell would push the borders into the sparser layer.
    totals = np.array([tissue.total(points_um, codes == code) for code in range(count)])
    nearest = distance_transform_edt(~totals.any(axis=0), return_distances=False, return_indices=True)
    totals = totals[:, nearest[0], nearest[1]]
    shares = gaussian_filter(totals / totals.sum(axis=0), (0, _SIGMA_PX, _SIGMA_PX))
    traced, upper_um = [], found.pia_um
    for code, name in enumerate(found.layers):
        lines = tissue.contours_um(shares[: code + 1].sum(axis=0), 0.5, tissue.cover > 0.5)
        border = tuple(line for line in lines if len(line) >= _SMALLEST_ISLAND_PX)
        lower_um, cells = np.vstack([np.empty((0, 2)), *border]), int((codes == code).sum())
        thickness_um, quartiles_um = None, None
        if cells and len(lower_um) and len(upper_um):
            low, thickness_um, high = np.percentile(distance_to(upper_um, lower_um), [25, 50, 75]).tolist()
            quartiles_um = low, high
        lead = shares[code] - np.delete(shares, code, axis=0).max(axis=0)
        area_um2, outlines = _outlines(tissue, name, np.minimum(lead, tissue.cover - 0.25))
        traced.append(TracedLayer(name, cells, area_um2 / 1e6, thickness_um, quartiles_um, border, outlines))
        upper_um = lower_um
    return tuple(traced)


def _outlines(tissue: Tissue, name: str, inside: Image) -> tuple[float, tuple[Outline, ...]]:
    import shapely

    lines = shapely.MultiLineString(tissue.contours_um(inside, 0.0))
    parts = shapely.get_parts(shapely.build_area(lines).simplify(tissue.spacing_um / 20))
    parts = [part for part in parts if part.area >= _SMALLEST_ISLAND_PX * tissue.spacing_um**2]
    rings = [tuple(map(shapely.get_coordinates, shapely.get_rings(part))) for part in parts]
    return float(sum(part.area for part in parts)), tuple(Outline(name, of) for of in rings)


def labels_from_outlines(points_um: Image, outlines: Sequence[Outline]) -> list[str]:
    """The name of the smallest outline around each point, or "".

    If some outlines are named like layers, the others (the section's contour, an area) are passed over.
    """
    import shapely

    named = [outline for outline in outlines if outline.name]
    layers = [outline for outline in named if layer_number(outline.name)] or named
    shapes = [(shapely.Polygon(of.rings_um[0], of.rings_um[1:]), of.name) for of in layers]
    labels = np.full(len(points_um), "", object)
    for shape, name in sorted(shapes, key=lambda pair: -pair[0].area):
        shapely.prepare(shape)
        labels[shapely.intersects_xy(shape, *np.transpose(points_um))] = name
    return list(labels)
