"""One point in each cell: a minimum of the diffused image, or a peak of the network's map."""

from collections.abc import Mapping
from typing import NamedTuple

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.histology.detection._settings import DetectionSettings
from autopatcher.histology.detection._stain import Stain, blurred

_WIDEST_BODY_UM = 16.0
_RADIUS_RANGE_UM = (1.0, 12.0)


class Seeds(NamedTuple):
    """In reading order and grid pixels: (n, 2) points, and how far each body surely and at most reaches."""

    points: Image
    scores: Image
    core: Image
    reach: Image

    def where(self, keep: Image) -> "Seeds":
        return Seeds(*(values[keep] for values in self))


def minima_seeds(diffused: Image, stain: Stain, settings: DetectionSettings) -> Seeds:
    """Local minima that are dark enough, in a blob that is large enough (Štajduhar 2019, 3.2.5)."""
    grid_um = settings.grid_um
    dark = diffused < stain.otsu * settings.otsu_factor
    side = 2 * round(settings.min_distance_um / grid_um) + 1
    rows, columns = np.nonzero(dark & (diffused == cv2.erode(diffused, np.ones((side, side), np.uint8))))
    points = _plateau_centres(columns, rows)
    x, y = points.astype(np.intp).T
    _, blobs = cv2.connectedComponents(dark.view(np.uint8), connectivity=4)
    areas_um2 = np.bincount(blobs[dark], minlength=1) * grid_um**2
    scores = 1 - diffused[y, x] / max(stain.white, 1)
    reach = np.full(len(x), settings.max_radius_um / grid_um)
    seeds = Seeds(points, scores, np.zeros(len(x)), reach)
    seeds = seeds.where(dark[y, x] & (areas_um2[blobs[y, x]] >= settings.min_area_um2))
    if not settings.min_dip:
        return seeds
    pairs = _pairs(seeds.points, _WIDEST_BODY_UM / grid_um)
    return _without_weaker(seeds, pairs[_dips(diffused, seeds.points[pairs]) < settings.min_dip])


def _plateau_centres(columns: Image, rows: Image) -> Image:
    """A saturated cell is one flat minimum of many pixels."""
    from scipy import sparse

    points = np.column_stack([columns, rows]).astype(float)
    if not len(points):
        return points
    first, second = _pairs(points, 1.5).T
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(points),) * 2)
    _, group = sparse.csgraph.connected_components(links, directed=False)
    sums = np.column_stack([np.bincount(group, axis) for axis in points.T])
    centres: Image = np.floor(sums / np.bincount(group)[:, None] + 0.5)
    return centres


def _dips(diffused: Image, ends: Image) -> Image:
    """How much lighter than both of its (n, 2, 2) ends each straight path gets."""
    share = np.linspace(0, 1, 33)[:, None]
    path = np.floor(ends[:, :1] * (1 - share) + ends[:, 1:] * share + 0.5).astype(np.intp)
    grey = diffused[path[..., 1], path[..., 0]]
    dips: Image = grey.max(axis=1) - grey[:, [0, -1]].max(axis=1)
    return dips


def network_seeds(contrast: Image, weights: Mapping[str, Image], settings: DetectionSettings) -> Seeds:
    from autopatcher.histology.detection._network import centre_maps

    confidence, radius_um = centre_maps(contrast, weights, settings.views)
    stained = cv2.dilate(blurred(contrast, 1.5), np.ones((3, 3), np.uint8))[::2, ::2] > settings.min_contrast
    return _peak_seeds(confidence * stained, radius_um, settings)


def _peak_seeds(confidence: Image, radius_um: Image, settings: DetectionSettings) -> Seeds:
    peaks = confidence == cv2.dilate(confidence, np.ones((3, 3), np.uint8))
    y, x = np.nonzero(peaks & (confidence >= settings.min_score))
    radii = np.clip(radius_um[y, x], *_RADIUS_RANGE_UM) / settings.grid_um
    padded = np.pad(confidence, 1, mode="edge")
    offsets = [
        _vertex(padded[y + 1 - dy, x + 1 - dx], confidence[y, x], padded[y + 1 + dy, x + 1 + dx])
        for dx, dy in ((1, 0), (0, 1))
    ]
    points = np.clip(2 * (np.column_stack([x, y]) + np.column_stack(offsets)) + 0.5, 0, None)
    reach = np.minimum(2 * radii + 2, settings.max_radius_um / settings.grid_um)
    seeds = Seeds(points, confidence[y, x], 0.45 * radii * min(settings.separation, 1), reach)
    pairs = _pairs(points, settings.separation * _RADIUS_RANGE_UM[1] / settings.grid_um)
    distances = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    return _without_weaker(seeds, pairs[distances < settings.separation * radii[pairs].mean(axis=1)])


def _vertex(before: Image, peak: Image, after: Image) -> Image:
    """The top of a parabola through three values, in steps of a quarter so that rounding cannot move it."""
    offset: Image = np.round(2 * (after - before) / np.maximum(2 * peak - before - after, 1e-6)) / 4
    return offset


def _pairs(points: Image, distance: float) -> Image:
    from scipy.spatial import KDTree

    pairs: Image = KDTree(points).query_pairs(distance, output_type="ndarray")
    return pairs


def _without_weaker(seeds: Seeds, rivals: Image) -> Seeds:
    """Every pair loses its weaker seed. A greedy choice would let a seed's fate travel beyond its tile."""
    first, second = rivals.T
    keep = np.ones(len(seeds.points), bool)
    keep[np.where(seeds.scores[first] < seeds.scores[second], first, second)] = False
    return seeds.where(keep)
