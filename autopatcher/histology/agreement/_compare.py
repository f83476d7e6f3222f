"""Jaccard indices of marked cells, shared labels, and the thesis's agreement ratio."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from autopatcher.core import Image, InputError

_CANDIDATES = 8


@dataclass(frozen=True, eq=False)
class Rating:
    """The (n, 2) cells that one rater marked and, if given, a layer or class for each ("" for none)."""

    points_um: Image
    labels: Sequence[str] = ()


@dataclass(frozen=True)
class PairAgreement:
    """`jaccard` is cells marked by both over cells marked by either.

    Among the `labelled` cells that both named, `same_label` is the share named alike, and `overlap`
    each label's Jaccard index. What cannot be measured is NaN.
    """

    first: str
    second: str
    matched: int
    jaccard: float
    labelled: int
    same_label: float
    overlap: dict[str, float]


@dataclass(frozen=True)
class Agreement:
    """A ratio is the others' mean agreement among themselves over their mean agreement with this one.

    Above 1, this one agrees less than the others do. The method is left out of the raters' ratios and of
    `overlap`, which is for each label the cells that all raters gave it over those that any did.
    """

    pairs: tuple[PairAgreement, ...]
    jaccard_ratio: dict[str, float]
    label_ratio: dict[str, float]
    overlap: dict[str, float]


def compare_ratings(
    ratings: Mapping[str, Rating], method: str | None = None, tolerance_um: float = 4.0
) -> Agreement:
    """`method` names the automatic one. Marks within `tolerance_um` pair off, nearest first, once each."""
    if len(ratings) < 2:
        raise InputError("Agreement needs at least two sets of labels.")
    if not 0 < tolerance_um <= 1000:
        raise InputError(f"The tolerance is {tolerance_um:g} µm but must be above 0 and at most 1000.")
    labels = _same_spelling(ratings)
    partners = {
        (a, b): _partners(ratings[a].points_um, ratings[b].points_um, tolerance_um)
        for a, b in combinations(ratings, 2)
    }
    pairs = tuple(_pair(a, b, found, labels) for (a, b), found in partners.items())
    first, *others = raters = [name for name in ratings if name != method]
    everyone = _named_by_all([labels[first][:-1], *(labels[name][partners[first, name]] for name in others)])
    return Agreement(
        pairs,
        {name: _ratio(pairs, name, raters, lambda pair: pair.jaccard) for name in ratings},
        {name: _ratio(pairs, name, raters, lambda pair: pair.same_label) for name in ratings},
        _overlap(everyone) if others else {},
    )


def _same_spelling(ratings: Mapping[str, Rating]) -> dict[str, Image]:
    """Each array ends in an extra "", which is what a partner of -1 picks."""
    spellings: dict[str, str] = {}
    labels = {}
    for rater, rating in ratings.items():
        if len(rating.labels) not in (0, len(rating.points_um)):
            raise InputError(f"{rater} has {len(rating.labels)} labels for {len(rating.points_um)} cells.")
        names = [spellings.setdefault(name.strip().casefold(), name.strip()) for name in rating.labels]
        labels[rater] = np.array([*(names or [""] * len(rating.points_um)), ""], object)
    return labels


def _partners(first_um: Image, second_um: Image, tolerance_um: float) -> Image:
    """For each of the first points, the index of its partner among the second, or -1."""
    from scipy.spatial import KDTree

    partners, taken = np.full(len(first_um), -1), set()
    if len(first_um) and len(second_um):
        reach_um = np.nextafter(tolerance_um, np.inf)
        distances_um, near = KDTree(second_um).query(first_um, _CANDIDATES, distance_upper_bound=reach_um)
        rows, ranks = np.nonzero(np.isfinite(distances_um))
        order = np.argsort(distances_um[rows, ranks], kind="stable")
        for own, other in zip(rows[order].tolist(), near[rows, ranks][order].tolist(), strict=True):
            if partners[own] < 0 and other not in taken:
                partners[own] = other
                taken.add(other)
    return partners


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _named_by_all(labels: Sequence[Image]) -> Image:
    table = np.array(labels, object)
    return np.asarray(table[:, (table != "").all(axis=0)])


def _overlap(table: Image) -> dict[str, float]:
    given = ((name, table == name) for name in sorted(set(table.flat)))
    return {name: _share(where.all(axis=0).sum(), where.any(axis=0).sum()) for name, where in given}


def _pair(first: str, second: str, partners: Image, labels: Mapping[str, Image]) -> PairAgreement:
    matched = int((partners >= 0).sum())
    jaccard = _share(matched, len(partners) + len(labels[second]) - 1 - matched)
    both = _named_by_all([labels[first][:-1], labels[second][partners]])
    same = _share((both[0] == both[1]).sum(), both.shape[1])
    return PairAgreement(first, second, matched, jaccard, both.shape[1], same, _overlap(both))


def _ratio(
    pairs: Sequence[PairAgreement], name: str, raters: Sequence[str], score: Callable[[PairAgreement], float]
) -> float:
    """Equation 3.29 with means, as its prose has it, so that it holds for any number of raters."""
    among = [score(pair) for pair in pairs if {pair.first, pair.second} <= set(raters) - {name}]
    towards = [
        score(pair)
        for pair in pairs
        if name in (pair.first, pair.second) and {pair.first, pair.second} <= {name, *raters}
    ]
    return _share(_share(sum(among), len(among)), _share(sum(towards), len(towards)))
