"""Views of a section that need no labels (Štajduhar 2019, 5.3 and 5.4.1)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import Field

from autopatcher.core import Image, InputError, Settings, ranged
from autopatcher.histology.layers._features import Features
from autopatcher.histology.layers._neighbours import Neighbourhoods
from autopatcher.histology.layers._regions import otsu_classes

_MOST_CELLS = {"optics": 15_000, "hdbscan": 30_000}  # both take time in the square of the count
_MOST_PAIRS = 4_000_000


class ViewSettings(Settings):
    method: Literal["otsu", "optics", "hdbscan", "peaks"] = Field(
        "otsu", description="How cells are grouped."
    )
    feature: str = Field("relative_density_s4", description="Multi-Otsu: the feature that is split.")
    classes: int = ranged(3, 2, 5, "Multi-Otsu: the number of classes.")
    radius_um: float = ranged(200.0, 1, 5000, "OPTICS: the largest reach. Density peaks: the cutoff.")
    min_cells: int = ranged(45, 2, 5000, "OPTICS: cells around a core. HDBSCAN: the smallest cluster.")
    peaks: int = ranged(8, 1, 1000, "Density peaks: the number of centres.")


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each cell's group from 0, or -1 for noise, and by cell what the method's own plot shows.

    OPTICS gives `reachability_um` and `position` in its ordering; density peaks give `rho` and `delta_um`.
    """

    groups: Image
    details: Mapping[str, Image] = field(default_factory=dict)


def cluster_cells(features: Features, settings: ViewSettings) -> Clusters:
    """In a large section, OPTICS and HDBSCAN see an even sample, with `min_cells` scaled to it."""
    if settings.method == "otsu":
        if settings.feature not in features.columns:
            raise InputError(f"These cells have no feature {settings.feature}.")
        return Clusters(otsu_classes(features.columns[settings.feature], settings.classes))
    if settings.method == "peaks":
        return _density_peaks(features, settings)
    from scipy.spatial import KDTree

    points_um = features.points_um
    if settings.min_cells > len(points_um):
        raise InputError(f"min_cells is {settings.min_cells}, but there are only {len(points_um)} cells.")
    sample = points_um[
        np.sort(np.random.default_rng(0).permutation(len(points_um))[: _MOST_CELLS[settings.method]])
    ]
    found = _by_density(sample, settings, max(round(settings.min_cells * len(sample) / len(points_um)), 2))
    nearest = KDTree(sample).query(points_um)[1]
    return Clusters(found.groups[nearest], {name: values[nearest] for name, values in found.details.items()})


def _by_density(points_um: Image, settings: ViewSettings, min_cells: int) -> Clusters:
    from sklearn.cluster import HDBSCAN, OPTICS

    if settings.method == "hdbscan":
        return Clusters(HDBSCAN(min_cluster_size=min_cells, copy=True).fit_predict(points_um))
    from scipy.spatial import KDTree

    core_um = KDTree(points_um).query(points_um, [min_cells])[0]
    if core_um.min() >= settings.radius_um:
        raise InputError(f"No cell has {settings.min_cells} others within radius_um {settings.radius_um:g}.")
    # Cut where the densest third are cores: a radius that suits every section does not exist.
    cut_um = min(float(np.quantile(core_um, 1 / 3)), settings.radius_um)
    optics = OPTICS(min_samples=min_cells, max_eps=settings.radius_um, cluster_method="dbscan", eps=cut_um)
    optics.fit(points_um)
    details = {"reachability_um": optics.reachability_, "position": np.argsort(optics.ordering_)}
    return Clusters(optics.labels_, details)


def _density_peaks(features: Features, settings: ViewSettings) -> Clusters:
    """Rodriguez and Laio 2014: rho counts the cells nearer than the cutoff."""
    points_um = features.points_um
    rho = Neighbourhoods(points_um, features.tissue.spacing_um).count_within([settings.radius_um])[:, 0]
    order = np.argsort(-rho, kind="stable")
    delta_um, parent = _nearest_earlier(points_um[order])
    groups = np.full(len(order), -1)
    centres = np.argsort(-rho[order] * delta_um, kind="stable")[: settings.peaks]
    groups[centres] = np.arange(len(centres))
    for place in np.flatnonzero(groups < 0):
        groups[place] = groups[parent[place]]
    back = np.argsort(order)
    return Clusters(groups[back], {"rho": rho, "delta_um": delta_um[back]})


def _nearest_earlier(points_um: Image) -> tuple[Image, Image]:
    """Distance to, and index of, the nearest point before each. The first gets its largest distance."""
    from scipy.spatial import KDTree

    tree, count, k = KDTree(points_um), len(points_um), 8
    distances_um = np.full(count, np.hypot(*(points_um - points_um[0]).T).max())
    parents = np.append(0, np.full(count - 1, -1))
    while len(waiting := np.flatnonzero(parents < 0)):
        for rows in np.array_split(waiting, len(waiting) * k // _MOST_PAIRS + 1):
            near_um, near = tree.query(points_um[rows], k)
            earlier = near < rows[:, None]
            done = np.flatnonzero(earlier.any(axis=1))
            first = earlier.argmax(axis=1)[done]
            distances_um[rows[done]], parents[rows[done]] = near_um[done, first], near[done, first]
        k = min(8 * k, count)
    return distances_um, parents
