"""What a cell's surroundings look like: the features of Štajduhar 2019, section 5.4."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.histology.layers._neighbours import Neighbourhoods, band_order
from autopatcher.histology.layers._regions import region_distances
from autopatcher.histology.layers._tissue import Tissue, distance_to

MEASURES = ("area_um2", "perimeter_um", "circularity", "grey_median", "stain_mean")
_STAIN_MEASURES = ("grey_median", "stain_mean")
_KS = (50, 100, 250, 500, 1000)
_RADII_UM = (25, 50, 125, 250, 500)
_SIGMAS_PX = (2, 4, 8)
_REGION_K = 250


@dataclass(frozen=True, eq=False)
class Features:
    """A float32 column for each feature, with a value (or NaN) for each of the (n, 2) `points_um`."""

    points_um: Image
    columns: Mapping[str, Image]
    tissue: Tissue

    def __len__(self) -> int:
        return len(self.points_um)

    def matrix(self, names: Sequence[str], rows: Image) -> Image:
        """(rows, names), NaN for a feature that this section lacks."""
        matrix = np.full((len(rows), len(names)), np.nan, np.float32)
        for place, name in enumerate(names):
            if name in self.columns:
                matrix[:, place] = self.columns[name][rows]
        return np.where(np.isinf(matrix), np.float32(np.nan), matrix)


def compute_features(
    points_um: Image,
    measures: Mapping[str, Image] | None = None,
    report: Callable[[float], None] = lambda _: None,
) -> Features:
    """Describe each cell from (n, 2) positions and those of `measures` that are named in `MEASURES`.

    `report` hears the share that is done, and may raise to stop. No label is used.
    """
    points_um = np.asarray(points_um, float)
    tissue = Tissue.around(points_um)
    # In a table's own order, each search of a large section would miss the processor's cache.
    order = band_order(points_um, tissue.spacing_um)
    usable = {name: values[order] for name, values in _usable(measures or {}, len(order)).items()}
    columns, back = _describe(points_um[order], usable, tissue, report), np.argsort(order)
    for name, values in columns.items():
        columns[name] = np.asarray(values, np.float32)[back]
    return Features(points_um, columns, tissue)


def _describe(
    points_um: Image, measures: Mapping[str, Image], tissue: Tissue, report: Callable[[float], None]
) -> dict[str, Image]:
    from scipy.spatial import KDTree

    near = Neighbourhoods(points_um, tissue.spacing_um)
    columns = {**measures, "nearest_um": KDTree(points_um).query(points_um, 2)[0][:, 1]}
    columns |= near.describe(_KS, columns, lambda share: report(0.7 * share))
    for k in _KS:
        expected_um = 0.5 * np.sqrt(columns[f"hull_area_um2_k{k}"].clip(1e-6) / min(k, len(points_um) - 1))
        columns[f"nearest_neighbour_index_k{k}"] = columns[f"nearest_um_mean_k{k}"] / expected_um
    for radius_um, count in zip(_RADII_UM, near.count_within(_RADII_UM).T, strict=True):
        columns[f"density_per_mm2_r{radius_um}"] = count / (np.pi * (radius_um / 1000) ** 2)
    for sigma_px in _SIGMAS_PX:
        columns[f"relative_density_s{sigma_px}"] = tissue.relative_density(points_um, sigma_px)
    edge_um = np.vstack([np.empty((0, 2)), *tissue.contours_um(tissue.cover, 0.5)])
    columns["to_edge_um"] = distance_to(edge_um, points_um)
    report(0.75)
    columns |= region_distances(points_um, columns["relative_density_s4"], columns["hull_area_um2_k500"])
    regions = {name: columns[name] for name in ("to_sparse_um", "to_dense_um")}
    second_order = near.describe([_REGION_K], regions, lambda share: report(0.85 + 0.15 * share))
    return columns | {name: of for name, of in second_order.items() if name.startswith(tuple(regions))}


def _usable(measures: Mapping[str, Image], count: int) -> dict[str, Image]:
    """Gaps take the median. Stain becomes a z score, since its strength differs between sections."""
    usable = {}
    for name in filter(measures.__contains__, MEASURES):
        values = np.asarray(measures[name], float)
        if values.shape != (count,):
            raise InputError(f"{name} has {values.size} values for {count} cells.")
        known = np.abs(values) < 1e12
        if known.mean() >= 0.5:
            values = np.where(known, values, np.median(values[known]))
            usable[name] = (
                (values - values.mean()) / (values.std() or 1) if name in _STAIN_MEASURES else values
            )
    return usable
