"""Which cells to patch, and in what order. Pure geometry."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from autopatcher.core import Point, Settings, Vector, ranged, vector
from autopatcher.patching._cell_finder import Candidate
from autopatcher.patching._outcome import Target

Track = tuple[Point, Point]
"""A pipette's way through the slice, from where it entered to where it turned down to the cell."""

SAME_CELL_UM = 7.0
"""Two sightings this near are of one cell."""
_ROOMY_UM = 6.0


class RankingSettings(Settings):
    """How the queue chooses among the cells that were found."""

    order: Literal["best", "spread"] = Field(
        "best", description="The most promising cells first, or spread evenly over the region"
    )
    best_depth_um: float = ranged(50.0, 5, 200, "Deep enough to be unharmed by the blade, yet easy to see")
    depth_slack_um: float = ranged(20.0, 5, 200, "Merit halves at this distance from the best depth")
    best_diameter_um: float = ranged(18.0, 5, 60, "The size of soma to prefer")
    diameter_slack_um: float = ranged(8.0, 1, 60, "Merit halves at this distance from the best size")
    spent_radius_um: float = ranged(30.0, 0, 300, "Keep this far from cells that were tried")
    track_radius_um: float = ranged(12.0, 0, 100, "Keep cells this far from earlier pipette tracks")
    least_merit: float = ranged(0.2, 0, 1, "Cells of less merit are left out")


@dataclass(frozen=True)
class RankedCell:
    candidate: Candidate
    merit: float
    """From 0 to 1: the product of the score, the health and how good the depth, the size and the path are."""
    clearance_um: float
    """From the pipette's way to the nearest other soma."""
    objection: str | None
    """Why the queue leaves it out."""


def rank_cells(
    candidates: Sequence[Candidate],
    path_to: Callable[[Candidate], Track | str],
    spent: Sequence[tuple[Point, Track]],
    settings: RankingSettings,
    obstacles: Sequence[Candidate] = (),
) -> list[RankedCell]:
    """Every candidate: first those to patch, in order, then the others with their objections.

    `path_to` gives the way to a cell, or why there is none. `spent` are the cells tried so far, each with
    its track. Each cell that is chosen counts as spent for those after it.
    """
    somata = np.array(
        [(*each.target.position_um, each.target.radius_um) for each in (*candidates, *obstacles)]
    )
    waiting: list[tuple[RankedCell, Track]] = []
    left_out: list[RankedCell] = []
    for candidate in candidates:
        path = path_to(candidate)
        if isinstance(path, str):
            left_out.append(RankedCell(candidate, 0.0, math.nan, path))
            continue
        clearance_um = _clearance_um(candidate.target, path, somata)
        merit = _merit(candidate, clearance_um, settings)
        if merit < settings.least_merit:
            left_out.append(RankedCell(candidate, merit, clearance_um, "unpromising"))
        else:
            waiting.append((RankedCell(candidate, merit, clearance_um, None), path))

    chosen, crowded_out = _choose(waiting, spent, settings)
    return chosen + sorted(left_out + crowded_out, key=lambda cell: -cell.merit)


def _choose(
    waiting: Sequence[tuple[RankedCell, Track]],
    spent: Sequence[tuple[Point, Track]],
    settings: RankingSettings,
) -> tuple[list[RankedCell], list[RankedCell]]:
    """The queue, and the cells that it or an earlier attempt rules out."""
    cells = [cell for cell, _ in waiting]
    places = np.array([cell.candidate.target.position_um for cell in cells]).reshape(-1, 3)
    paths = np.array([path for _, path in waiting]).reshape(-1, 2, 3)
    merits = np.array([cell.merit for cell in cells])
    free, apart_um = np.ones(len(cells), bool), np.full(len(cells), np.inf)
    chosen, left_out = list[RankedCell](), list[RankedCell]()

    def spend(place: Point, track: Track, why: str) -> None:
        np.minimum(apart_um, np.linalg.norm(places[:, :2] - place[:2], axis=1), out=apart_um)
        for objection, applies in {
            "near a cell": np.linalg.norm(places - place, axis=1) < settings.spent_radius_um,
            "on the track to a cell": _distances_um(places, np.array(track)) < settings.track_radius_um,
            "its path runs through a cell": _distances_um(vector(place), paths) < settings.track_radius_um,
        }.items():
            ruled_out = np.flatnonzero(free & applies)
            left_out.extend(replace(cells[index], objection=f"{objection} {why}") for index in ruled_out)
            free[ruled_out] = False

    for place, track in spent:
        spend(place, track, "tried")
    while free.any():
        spreading = settings.order == "spread" and (spent or chosen)
        index = int(np.where(free, apart_um if spreading else merits, -1).argmax())
        free[index] = False
        chosen.append(cells[index])
        spend(cells[index].candidate.target.position_um, waiting[index][1], "earlier in the queue")
    return chosen, left_out


def _merit(candidate: Candidate, clearance_um: float, settings: RankingSettings) -> float:
    def bell(value: float, best: float, slack: float) -> float:
        return float(0.5 ** (((value - best) / slack) ** 2))

    return (
        candidate.score
        * candidate.health
        * bell(candidate.depth_um, settings.best_depth_um, settings.depth_slack_um)
        * bell(2 * candidate.target.radius_um, settings.best_diameter_um, settings.diameter_slack_um)
        * bell(min(clearance_um, _ROOMY_UM), _ROOMY_UM, _ROOMY_UM * 0.7)
    )


def _clearance_um(target: Target, path: Track, somata: Vector) -> float:
    # Overlapping fields show the target itself more than once.
    others = somata[np.linalg.norm(somata[:, :3] - target.position_um, axis=1) > SAME_CELL_UM]
    if not len(others):
        return math.inf
    membrane = vector(target.position_um) + np.array((0, 0, target.radius_um))
    legs = (_distances_um(others[:, :3], np.array(leg)) for leg in (path, (path[1], membrane)))
    return float((np.minimum(*legs) - others[:, 3]).min())


def _distances_um(places_um: Vector, segments_um: Vector) -> Vector:
    """From places (..., 3) to segments (..., 2, 3); the leading axes broadcast."""
    offsets, run = places_um - segments_um[..., 0, :], segments_um[..., 1, :] - segments_um[..., 0, :]
    along = np.clip((offsets * run).sum(-1) / np.maximum((run * run).sum(-1), 1e-9), 0, 1)
    return vector(np.linalg.norm(offsets - along[..., None] * run, axis=-1))
