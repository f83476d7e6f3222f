"""How well two sets of marks agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from autopatcher.io.labels._marks import Mark


@dataclass(frozen=True)
class Agreement:
    """A ratio with nothing to divide by is 0."""

    hits: int
    marks: int
    references: int

    @property
    def precision(self) -> float:
        return self.hits / max(self.marks, 1)

    @property
    def recall(self) -> float:
        return self.hits / max(self.references, 1)

    @property
    def f1(self) -> float:
        return 2 * self.hits / max(self.marks + self.references, 1)


def compare_marks(marks: Sequence[Mark], reference: Sequence[Mark]) -> Agreement:
    """Pair as many as possible, one to one, with the centre inside the reference's bounds on a shared plane.

    A reference that is a point has no inside, and must itself lie within the mark's bounds.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    if not marks or not reference:
        return Agreement(0, len(marks), len(reference))
    centres, bounds = np.array([mark.centre for mark in marks]), np.array([mark.bounds for mark in marks])
    first, last = np.array([(mark.first_plane, mark.last_plane) for mark in marks]).T
    candidates = []
    for each in reference:
        fits = _within(each.centre, bounds) if each.shape == "point" else _within(centres, each.bounds)
        candidates.append(np.flatnonzero(fits & (first <= each.last_plane) & (last >= each.first_plane)))
    starts = np.cumsum([0, *map(len, candidates)], dtype=np.int32)
    columns = np.concatenate(candidates).astype(np.int32)
    graph = csr_array((np.ones(len(columns)), columns, starts), shape=(len(reference), len(marks)))
    return Agreement(int((maximum_bipartite_matching(graph) >= 0).sum()), len(marks), len(reference))


def _within(points: ArrayLike, corners: ArrayLike) -> NDArray[np.bool_]:
    low, high = np.split(np.asarray(corners), 2, axis=-1)
    return np.asarray(((low <= np.asarray(points)) & (np.asarray(points) <= high)).all(axis=-1))
