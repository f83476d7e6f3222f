"""Which cells to patch, and in what order. Pure geometry."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from autopatcher.core import Point, Settings, Vector, point, ranged, vector
from autopatcher.patching._cell_finder import Candidate
from autopatcher.patching._outcome import Target

Track = tuple[Point, Point]
"""A pipette's way through the slice, from where it entered to where it turned down to the cell."""

_ROOMY_UM = 6.0


class RankingSettings(Settings):
    """How the queue chooses among the cells that were found."""

    order: Literal["best", "spread"] = Field(
        "best", description="The most promising cells first, or spread evenly over the region"
    )
    best_depth_um: float = ranged(40.0, 5, 200, "Deep enough to be unharmed by the blade, yet easy to see")
    depth_slack_um: float = ranged(25.0, 5, 200, "Merit halves at this distance from the best depth")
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
) -> list[RankedCell]:
    """Every candidate: first those to patch, in order, then the others with their objections.

    `path_to` gives the way to a cell, or why there is none. `spent` are the cells tried so far, each with
    its track. Each cell that is chosen counts as spent for those after it.
    """
    somata = np.array([(*each.target.position_um, each.target.radius_um) for each in candidates])
    waiting: list[tuple[RankedCell, Track]] = []
    left_out: list[RankedCell] = []
    for index, candidate in enumerate(candidates):
        path = path_to(candidate)
        if isinstance(path, str):
            left_out.append(RankedCell(candidate, 0.0, math.nan, path))
            continue
        clearance_um = _clearance_um(candidate.target, path, np.delete(somata, index, axis=0))
        merit = _merit(candidate, clearance_um, settings)
        if merit < settings.least_merit:
            left_out.append(RankedCell(candidate, merit, clearance_um, "unpromising"))
        else:
            waiting.append((RankedCell(candidate, merit, clearance_um, None), path))

    chosen: list[RankedCell] = []
    taken, why = list(spent), "tried"
    visited = [place for place, _ in spent]
    while True:
        still_waiting = []
        for cell, path in waiting:
            if objection := _objection(cell.candidate.target, path, taken, why, settings):
                left_out.append(RankedCell(cell.candidate, cell.merit, cell.clearance_um, objection))
            else:
                still_waiting.append((cell, path))
        if not (waiting := still_waiting):
            return chosen + sorted(left_out, key=lambda cell: -cell.merit)
        cell, path = waiting.pop(_next([cell for cell, _ in waiting], visited, settings))
        chosen.append(cell)
        visited.append(cell.candidate.target.position_um)
        taken, why = [(visited[-1], path)], "earlier in the queue"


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


def _clearance_um(target: Target, path: Track, others: Vector) -> float:
    if not len(others):
        return math.inf
    membrane = point(vector(target.position_um) + np.array((0, 0, target.radius_um)))
    legs = (_distances_um(others[:, :3], leg) for leg in (path, (path[1], membrane)))
    return float((np.minimum(*legs) - others[:, 3]).min())


def _objection(
    target: Target, path: Track, taken: Sequence[tuple[Point, Track]], why: str, settings: RankingSettings
) -> str | None:
    for place, track in taken:
        if math.dist(place, target.position_um) < settings.spent_radius_um:
            return f"near a cell {why}"
        if _distances_um(np.array([target.position_um]), track)[0] < settings.track_radius_um:
            return f"on the track to a cell {why}"
        if _distances_um(np.array([place]), path)[0] < settings.track_radius_um:
            return f"its path runs through a cell {why}"
    return None


def _next(cells: Sequence[RankedCell], visited: Sequence[Point], settings: RankingSettings) -> int:
    if settings.order == "best" or not visited:
        return int(np.argmax([cell.merit for cell in cells]))
    places = np.array([cell.candidate.target.position_um[:2] for cell in cells])
    apart_um = np.linalg.norm(places[:, None] - np.array(visited)[:, :2], axis=2).min(axis=1)
    return int(apart_um.argmax())


def _distances_um(places_um: Vector, segment: Track) -> Vector:
    start, run = vector(segment[0]), vector(segment[1]) - segment[0]
    along = np.clip((places_um - start) @ run / max(float(run @ run), 1e-9), 0, 1)
    return vector(np.linalg.norm(places_um - start - along[:, None] * run, axis=1))
