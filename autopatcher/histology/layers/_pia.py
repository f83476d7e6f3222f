"""Which stretch of the tissue's edge is the pia, and how deep each cell lies under it."""

from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.histology.layers._tissue import Tissue, distance_to

DEPTH_FEATURES = ("depth_um", "relative_depth")
_FACING = 0.7  # cosine of the largest angle between an edge's normal and the depth axis
_NORMAL_SIGMA_PX = 5.0
_SLOPE_SIGMA_PX = 15.0
_SHORTEST_RUN = 0.2  # of the longest
_FOLDED_MARGIN = 0.1
_LEAST_CORRELATION = 0.2
_STRAY_WEIGHT = 1e-12
_MOST_LINE_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class Surfaces:
    """(n, 2) points along the pia, and along the edge of the tissue that faces away from it."""

    pia_um: Image
    far_um: Image

    def depths(self, points_um: Image) -> dict[str, Image]:
        depth_um = distance_to(self.pia_um, points_um)
        relative = depth_um / np.maximum(depth_um + distance_to(self.far_um, points_um), 1e-9)
        return dict(zip(DEPTH_FEATURES, (depth_um, relative), strict=True))


class _Edge:
    def __init__(self, tissue: Tissue) -> None:
        from scipy.ndimage import gaussian_filter1d

        lines = tissue.contours_um(tissue.cover, 0.5)
        self.points_um = np.vstack([np.empty((0, 2)), *lines])
        self._line = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        along = [gaussian_filter1d(line, _NORMAL_SIGMA_PX, axis=0, order=1, mode="wrap") for line in lines]
        self._inward = _unit(np.vstack([np.empty((0, 2)), *along])[:, ::-1] * (1, -1))

    def facing(self, inward: Image, allowed: Image | bool = True) -> Image:
        """The long stretches at which the tissue lies in the direction `inward`."""
        chosen = ((self._inward * _unit(inward)).sum(axis=1) > _FACING) & allowed
        if not chosen.any():
            return np.empty((0, 2))
        runs = np.cumsum(np.diff(self._line * 2 + chosen, prepend=-1) != 0)
        for line in np.unique(self._line[chosen]):  # each line is a ring
            first, last = np.searchsorted(self._line, [line, line + 1]) - (0, 1)
            if chosen[first] and chosen[last]:
                runs[first : last + 1][runs[first : last + 1] == runs[last]] = runs[first]
        lengths = np.bincount(runs, chosen)
        return np.asarray(self.points_um[lengths[runs] >= _SHORTEST_RUN * lengths.max()])


def _unit(vectors: Image) -> Image:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30))


def find_surfaces(tissue: Tissue, points_um: Image, rank: Image, weights: Image) -> Surfaces | None:
    """`rank` is a rough guess of each cell's layer, rising with depth, and `weights` the trust in it.

    Tries a flat cortex, with one depth axis, and a folded one, whose axis turns. Keeps the one
    whose depths follow `rank` best, or neither.
    """
    edge = _Edge(tissue)
    # One far stray cell would outweigh all the others in the sums of squares.
    weights = weights * np.where(tissue.holds(points_um), 1, _STRAY_WEIGHT)
    spread = np.cov(np.column_stack([points_um, rank]).T, aweights=weights)
    axis = np.linalg.lstsq(spread[:2, :2], spread[:2, 2])[0]
    flat = Surfaces(edge.facing(axis), edge.facing(-axis))
    level, slope = _local_planes(tissue, points_um, rank, weights, edge.points_um)
    outer = level < np.average(rank, weights=weights)
    folded = Surfaces(edge.facing(slope, outer), edge.facing(-slope, ~outer))
    scores = [_correlation(distance_to(of.pia_um, points_um), rank, weights) for of in (flat, folded)]
    if max(scores) < _LEAST_CORRELATION:
        return None
    return folded if scores[1] > scores[0] + _FOLDED_MARGIN else flat


def surfaces_under(tissue: Tissue, line_um: Image) -> Surfaces:
    """From a pia that someone drew as (n, 2) corners."""
    import shapely
    from scipy.spatial import KDTree

    line_um = np.asarray(line_um, float)
    if line_um.ndim != 2 or len(line_um) < 2 or line_um.shape[1] != 2 or not (abs(line_um) < 1e9).all():
        raise InputError("The pia needs two or more points, each with a finite x and y in µm.")
    line, edge = shapely.LineString(line_um), _Edge(tissue)
    if not line.length:
        raise InputError("The points of the pia are all the same.")
    step_um = max(tissue.spacing_um / 4, line.length / _MOST_LINE_POINTS)
    pia_um = shapely.get_coordinates(line.segmentize(step_um))
    towards_pia = pia_um[KDTree(pia_um).query(edge.points_um)[1]] - edge.points_um
    return Surfaces(pia_um, edge.facing(towards_pia, np.hypot(*towards_pia.T) > 5 * tissue.spacing_um))


def _local_planes(
    tissue: Tissue, points_um: Image, rank: Image, weights: Image, at_um: Image
) -> tuple[Image, Image]:
    """The mean of `rank` and its slope around each of `at_um`, by Gaussian-weighted least squares."""
    from scipy.ndimage import gaussian_filter

    def around(values: Image) -> Image:
        total = tissue.total(points_um, weights * values).astype(float)
        return tissue.sample(gaussian_filter(total, _SLOPE_SIGMA_PX, mode="constant"), at_um)

    mass = np.maximum(around(np.ones(len(rank))), 1e-30)
    terms = [*((points_um - points_um.mean(axis=0)) / tissue.spacing_um).T, rank]
    means = [around(term) / mass for term in terms]
    xx, xy, yy, xr, yr = (
        around(terms[a] * terms[b]) / mass - means[a] * means[b]
        for a, b in ((0, 0), (0, 1), (1, 1), (0, 2), (1, 2))
    )
    return means[2], np.column_stack([yy * xr - xy * yr, xx * yr - xy * xr])


def _correlation(first: Image, second: Image, weights: Image) -> float:
    spread = np.cov(first, second, aweights=weights)
    scale = np.sqrt(spread[0, 0] * spread[1, 1])
    return float(spread[0, 1] / scale) if scale > 0 else -1.0
