"""Sparse and dense regions, found without labels (Štajduhar 2019, 5.3 and 5.4.6)."""

import numpy as np

from autopatcher.core import Image
from autopatcher.histology.layers._tissue import distance_to

_BINS = 128
_VOTERS = 10


def otsu_classes(values: Image, classes: int) -> Image:
    """Each value's class from 0, by least variance within classes; -1 for NaN.

    All get 0 if too few values differ. The outermost 0.5 % at each end cannot claim a class.
    """
    from skimage.filters import threshold_multiotsu

    known = np.isfinite(values)
    thresholds = np.empty(0)
    if known.any():
        kept = np.clip(values[known], *np.percentile(values[known], [0.5, 99.5])).astype(float)
        counts, edges = np.histogram(kept, _BINS)
        if np.count_nonzero(counts) >= classes:
            thresholds = threshold_multiotsu(classes=classes, hist=(counts / counts.sum(), edges[1:]))
    return np.where(known, np.digitize(values, thresholds), -1)


def region_distances(points_um: Image, density: Image, hull_area_um2: Image) -> dict[str, Image]:
    """Each cell's distance to each region. The names are the thesis's guesses for human cortex."""
    from scipy.spatial import KDTree

    level = otsu_classes(density, 3)
    # One stray cell would change the distances all around it, so its neighbours must agree.
    around = level[KDTree(points_um).query(points_um, _VOTERS)[1]]
    sparse, dense = (points_um[(around == wanted).all(axis=1)] for wanted in (0, 2))
    wide = otsu_classes(hull_area_um2[(around == 0).all(axis=1)], 2) == 1
    regions = {"sparse": sparse, "dense": dense, "layer_1": sparse[~wide], "white_matter": sparse[wide]}
    for whole, near, far in (("dense", "layer_2", "layer_4"), ("white_matter", "sulcal", "gyral")):
        remote = otsu_classes(distance_to(regions["layer_1"], regions[whole]), 2) == 1
        regions |= {near: regions[whole][~remote], far: regions[whole][remote]}
    return {f"to_{name}_um": distance_to(members, points_um) for name, members in regions.items()}
