"""Named statistics of each cell's neighbourhood (Štajduhar 2019, 5.4.3 to 5.4.5)."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from autopatcher.core import Image

_CHUNK = 4096
_BAND_SPACINGS = 3.0
# What the kernel gives, each with its power of length.
_SHAPES = {
    "distance_mean_um": 1,
    "distance_std_um": 1,
    "distance_max_um": 1,
    "distance_skewness": 0,
    "distance_kurtosis": 0,
    "distance_entropy": 0,
    "hull_area_um2": 2,
    "hull_perimeter_um": 1,
    "shannon": 0,
    "simpson": 0,
    "slice_imbalance": 0,
}
_MOMENTS = ("mean", "std", "slice_contrast")


def _in_bands(points_um: Image, spacing_um: float) -> Image:
    return np.asarray((points_um - points_um.min(axis=0)) / (_BAND_SPACINGS * spacing_um))


def band_order(points_um: Image, spacing_um: float) -> Image:
    """The indices that sort (n, 2) cells into horizontal bands, and by x within a band."""
    x, y = _in_bands(points_um, spacing_um).T
    return np.asarray(np.lexsort((y, x, np.floor(y))))


class Neighbourhoods:
    """A cell is never its own neighbour. Where there are fewer than k others, all of them count."""

    def __init__(self, points_um: Image, spacing_um: float) -> None:
        self._unit_um = _BAND_SPACINGS * spacing_um
        self._order = band_order(points_um, spacing_um)
        x, y = np.ascontiguousarray(_in_bands(points_um[self._order], spacing_um).T)
        bands, starts = np.unique(np.floor(y), return_index=True)
        self._index = x, y, bands, np.append(starts, len(x))

    def _chunks(self) -> Iterator[tuple[int, int]]:
        count = len(self._order)
        return ((first, min(first + _CHUNK, count)) for first in range(0, count, _CHUNK))

    def describe(
        self, ks: Sequence[int], values: Mapping[str, Image], report: Callable[[float], None]
    ) -> dict[str, Image]:
        """Distances, hull and slices, and the mean, deviation and contrast of `values`, as NAME_kK."""
        from autopatcher.histology.layers._neighbours_kernel import describe

        count = len(self._order)
        names = [*_SHAPES, *(f"{name}_{moment}" for name in values for moment in _MOMENTS)]
        table = np.column_stack(list(values.values())).astype(float)[self._order]
        units = self._unit_um ** np.array(list(_SHAPES.values()))
        result = {f"{name}_k{k}": np.empty(count, np.float32) for k in ks for name in names}
        for first, end in self._chunks():
            shapes, moments = describe(*self._index, first, end, np.minimum(ks, count - 1), table)
            rows = np.dstack([shapes * units, moments.reshape(end - first, len(ks), -1)])
            for column, part in zip(result.values(), rows.reshape(end - first, -1).T, strict=True):
                column[self._order[first:end]] = part
            report(end / count)
        return result

    def count_within(self, radii_um: Sequence[float]) -> Image:
        """(cells, radii) counts of the others that are nearer than each of the rising radii."""
        from autopatcher.histology.layers._neighbours_kernel import count_within

        counts, radii = np.empty((len(self._order), len(radii_um))), np.divide(radii_um, self._unit_um)
        for first, end in self._chunks():
            counts[self._order[first:end]] = count_within(*self._index, first, end, radii)
        return counts
