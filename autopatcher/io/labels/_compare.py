"""How well two sets of marks agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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


def compare_marks(
    marks: Sequence[Mark], reference: Sequence[Mark], *, reach_px: float = 0.0, by_class: bool = False
) -> Agreement:
    """Pair as many as possible, one to one, with the centre inside the reference's bounds on a shared plane.

    `reach_px` widens those bounds, which points need.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    if not marks or not reference:
        return Agreement(0, len(marks), len(reference))
    x, y, first, last = np.array([(*mark.centre, mark.first_plane, mark.last_plane) for mark in marks]).T
    labels = np.array([mark.label for mark in marks])
    candidates = []
    for each in reference:
        x0, y0, x1, y1 = np.add(each.bounds, (-reach_px, -reach_px, reach_px, reach_px))
        fits = (x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)
        fits &= (first <= each.last_plane) & (last >= each.first_plane)
        candidates.append(np.flatnonzero(fits & (labels == each.label) if by_class else fits))
    starts = np.cumsum([0, *map(len, candidates)], dtype=np.int32)
    columns = np.concatenate(candidates).astype(np.int32)
    graph = csr_array((np.ones(len(columns)), columns, starts), shape=(len(reference), len(marks)))
    return Agreement(int((maximum_bipartite_matching(graph) >= 0).sum()), len(marks), len(reference))
