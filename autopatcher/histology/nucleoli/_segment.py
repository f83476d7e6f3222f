"""Otsu's threshold in each channel, each nucleolus given to its nucleus, and what the user excludes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autopatcher.core import Image, InputError, Settings, ranged

_MEASURES = (
    *("area_um2", "perimeter_um", "major_axis_um", "minor_axis_um", "eccentricity", "solidity"),
    *("mean_intensity", "min_intensity", "max_intensity", "std_intensity", "total_intensity"),
)
NUCLEOLUS_COLUMNS = (
    *("nucleolus", "nucleus", "x_px", "y_px", *_MEASURES),
    *("nucleus_area_um2", "nucleus_mean_dna", "nucleus_at_border", "nucleoli_in_nucleus"),
)
# Otsu's threshold also cuts pure noise, into halves whose means are 2.7 of their deviations apart.
_LEAST_SEPARATION = 4.0


class NucleoliSettings(Settings):
    smoothing_px: float = ranged(1.0, 0, 10, "Gaussian smoothing before each threshold.")
    min_nucleus_um2: float = ranged(15.0, 0, 1000, "Smaller objects in the DNA channel are debris.")
    min_nucleolus_um2: float = ranged(0.2, 0, 100, "Smaller spots are noise.")
    min_share_inside: float = ranged(0.9, 0.5, 1, "So much of a nucleolus must lie in its nucleus.")


@dataclass(frozen=True, eq=False)
class Nucleoli:
    """`nuclei` and `nucleoli` are (y, x) images with a number for each object, and 0 elsewhere."""

    nuclei: Image
    nucleoli: Image
    measured: tuple[dict[str, float], ...]
    excluded_nuclei: frozenset[int] = frozenset()
    excluded_nucleoli: frozenset[int] = frozenset()

    def toggled(self, x_px: float, y_px: float) -> "Nucleoli":
        """Exclude the nucleolus at a point, or else the nucleus there; or take it back in."""
        x, y = np.rint((x_px, y_px))
        if 0 <= y < self.nuclei.shape[0] and 0 <= x < self.nuclei.shape[1]:
            if number := int(self.nucleoli[int(y), int(x)]):
                return replace(self, excluded_nucleoli=self.excluded_nucleoli ^ {number})
            if number := int(self.nuclei[int(y), int(x)]):
                return replace(self, excluded_nuclei=self.excluded_nuclei ^ {number})
        raise InputError(f"There is no nucleus or nucleolus at x = {x_px:g}, y = {y_px:g}.")

    def rows(self) -> list[dict[str, float]]:
        """`NUCLEOLUS_COLUMNS` for each nucleolus that is not excluded."""
        kept = [
            row
            for row in self.measured
            if row["nucleolus"] not in self.excluded_nucleoli and row["nucleus"] not in self.excluded_nuclei
        ]
        counts = np.bincount([int(row["nucleus"]) for row in kept], minlength=1)
        return [row | {"nucleoli_in_nucleus": int(counts[int(row["nucleus"])])} for row in kept]


def find_nucleoli(dna: Image, marker: Image, pixel_size_um: float, settings: NucleoliSettings) -> Nucleoli:
    """Both channels are (y, x) and bright on dark. The marker's threshold comes from inside the nuclei."""
    from scipy import ndimage
    from skimage.measure import regionprops

    if dna.ndim != 2 or dna.shape != marker.shape:
        raise InputError(f"The two channels must be images of one size, not {dna.shape} and {marker.shape}.")
    dna, marker = (np.nan_to_num(channel.astype(np.float32), posinf=0, neginf=0) for channel in (dna, marker))
    smooth_dna, smooth = (
        ndimage.gaussian_filter(channel, settings.smoothing_px) for channel in (dna, marker)
    )
    filled = ndimage.binary_fill_holes(smooth_dna > _threshold(smooth_dna))
    nuclei = _objects(filled, settings.min_nucleus_um2 / pixel_size_um**2)
    # A nucleus's dim rim would be a class of its own.
    interior = ndimage.binary_erosion(nuclei > 0, iterations=1 + round(2 * settings.smoothing_px))
    spots = _objects(smooth > _threshold(smooth[interior]), settings.min_nucleolus_um2 / pixel_size_um**2)
    owners = {owner.label: owner for owner in regionprops(nuclei, dna)}
    nucleoli, rows = np.zeros_like(spots), list[dict[str, float]]()
    for spot in regionprops(spots, marker):
        shares = np.bincount(nuclei[spot.slice][spot.image], minlength=2)[1:] / spot.area
        if shares.max() >= settings.min_share_inside:
            nucleoli[spot.slice][spot.image] = number = len(rows) + 1
            rows.append(_row(number, spot, owners[shares.argmax() + 1], pixel_size_um, dna.shape))
    return Nucleoli(nuclei, nucleoli, tuple(rows))


def _threshold(values: Image) -> float:
    """Infinite if the values are of one kind only."""
    from skimage.filters import threshold_otsu

    if not values.size or np.ptp(values) <= 1e-4 * np.abs(values).max():
        return np.inf
    level = float(threshold_otsu(values))
    dim, bright = values[values <= level], values[values > level]
    return level if bright.mean() - dim.mean() > _LEAST_SEPARATION * dim.std() else np.inf


def _objects(mask: Image, min_area_px: float) -> Image:
    from scipy import ndimage

    pieces = ndimage.label(mask)[0]
    large = np.bincount(pieces.ravel()) >= min_area_px
    large[0] = False
    numbered: Image = (np.cumsum(large) * large).astype(np.int32)[pieces]
    return numbered


def _row(number: int, spot: Any, owner: Any, pixel_um: float, shape: tuple[int, ...]) -> dict[str, float]:
    values = spot.image_intensity[spot.image].astype(float)
    lengths = (spot.perimeter_crofton, spot.axis_major_length, spot.axis_minor_length)
    measures = (
        *spot.centroid[::-1],
        spot.area * pixel_um**2,
        *(length * pixel_um for length in lengths),
        *(spot.eccentricity, spot.solidity),
        *(values.mean(), values.min(), values.max(), values.std(), values.sum()),
        *(owner.area * pixel_um**2, owner.intensity_mean),
    )
    at_border = 0 in owner.bbox[:2] or owner.bbox[2] == shape[0] or owner.bbox[3] == shape[1]
    cells = (number, int(owner.label), *map(float, measures), int(at_border))
    return dict(zip(NUCLEOLUS_COLUMNS[:-1], cells, strict=True))
