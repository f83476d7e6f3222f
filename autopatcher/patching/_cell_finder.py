"""The detector's cells in the stage frame, and finding one of them again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from autopatcher.core import CancelToken, Point, Vector, vector
from autopatcher.io.images import ImageStack
from autopatcher.patching._outcome import Target
from autopatcher.rig import Rig, View
from autopatcher.vision.cells import DetectedCell

_SPAN_UM, _STEP_UM = 15.0, 3.0
_SAME_CELL_UM, _FURTHEST_CREEP_UM = 9.0, 25.0
_CREEP_UM_S = 0.5 / 60
_EDGE_UM = 5.0


class CellFinder(Protocol):
    def find(self, stack: ImageStack, cancel: CancelToken) -> Sequence[DetectedCell]: ...


@dataclass(frozen=True)
class Candidate:
    """A cell that the detector found."""

    target: Target
    score: float
    depth_um: float
    health: float = 1.0
    """From 0, shrunken or swollen, to 1."""
    surface_seen: bool = True
    """If not, the depth counts from the surface of a field nearby."""


def cells_in(
    stack: ImageStack, view: View, surface_z_um: float, finder: CellFinder, cancel: CancelToken
) -> list[Candidate]:
    """`view` is that of the stack's first plane. Cells that the picture's edge cuts through are left out."""
    assert stack.origin_um is not None and stack.z_step_um is not None
    pixel_size_um, (height, width) = view.calibration.pixel_size_um, view.shape_px
    candidates = []
    for cell in finder.find(stack, cancel):
        if min(cell.x_px, cell.y_px, width - cell.x_px, height - cell.y_px) * pixel_size_um < _EDGE_UM:
            continue
        x0, y0, x1, y1 = cell.box_px
        z_um = stack.origin_um[2] + cell.exact_plane * stack.z_step_um
        radius_um = min(max((x1 - x0 + y1 - y0) * pixel_size_um / 4, 1.0), 50.0)
        target = Target((*view.to_stage(cell.x_px, cell.y_px)[:2], z_um), "detector", radius_um)
        candidates.append(Candidate(target, cell.score, surface_z_um - z_um, cell.health))
    return candidates


class CellMemory:
    """Finds scanned cells again. The slice creeps, so each one found tells where the next of its scan is."""

    def __init__(self, rig: Rig, finder: CellFinder) -> None:
        self._rig = rig
        self._finder = finder
        self._creep: dict[float | None, tuple[Vector, float]] = {}
        """For each scan: how far its cells had crept, and when that was seen."""

    def find_again(self, target: Target, cancel: CancelToken) -> Target | None:
        microscope, now_s = self._rig.microscope, self._rig.clock.now()
        scanned_s = now_s if target.seen_s is None else target.seen_s
        creep_um, known_s = self._creep.get(target.seen_s, (np.zeros(3), scanned_s))
        expected = creep_um + target.position_um
        with microscope.reserved(cancel):
            microscope.look_at(expected, cancel)
            view = microscope.require_view()
            stack = microscope.acquire_stack(expected[2] - _SPAN_UM, expected[2] + _SPAN_UM, _STEP_UM, cancel)
        cells = cells_in(stack, view, self._rig.chamber.require_surface()[2], self._finder, cancel)
        # A cell that lies beyond the stack is reported on its end planes.
        places = [
            place
            for cell in cells
            if abs((place := cell.target.position_um)[2] - expected[2]) <= _SPAN_UM - _STEP_UM
        ]
        if (found := _same_cell(places, expected, now_s - known_s)) is None:
            return None
        # One that is further off may be a neighbour, which must not mislead the search for the others.
        if math.dist(found, expected) <= _SAME_CELL_UM:
            self._creep[target.seen_s] = (vector(found) - target.position_um, now_s)
        return replace(target, position_um=found, seen_s=None)


def _same_cell(places: Sequence[Point], expected: Vector, unseen_s: float) -> Point | None:
    """The nearest place. After a long time it may be further off, if no other could be meant."""
    near = sorted((math.dist(place, expected), place) for place in places)
    if not near:
        return None
    off_um, place = near[0]
    reach_um = min(_SAME_CELL_UM + _CREEP_UM_S * unseen_s, _FURTHEST_CREEP_UM)
    alone = len(near) == 1 or near[1][0] > 1.5 * off_um
    return place if off_um <= _SAME_CELL_UM or (alone and off_um <= reach_um) else None
