"""The detector's cells in the stage frame, and finding one of them again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from autopatcher.core import CancelToken, Vector, point, vector
from autopatcher.io.images import ImageStack
from autopatcher.patching._outcome import Target
from autopatcher.rig import Rig, View
from autopatcher.vision.cells import DetectedCell

_SPAN_UM, _STEP_UM = 9.0, 3.0
_SAME_CELL_UM = 9.0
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
        self._creep_um: dict[float | None, Vector] = {}

    def find_again(self, target: Target, cancel: CancelToken) -> Target | None:
        microscope = self._rig.microscope
        expected = self._creep_um.get(target.seen_s, np.zeros(3)) + target.position_um
        with microscope.reserved(cancel):
            microscope.look_at(expected, cancel)
            view = microscope.require_view()
            stack = microscope.acquire_stack(expected[2] - _SPAN_UM, expected[2] + _SPAN_UM, _STEP_UM, cancel)
        cells = cells_in(stack, view, self._rig.chamber.require_surface()[2], self._finder, cancel)
        places = [cell.target.position_um for cell in cells]
        nearest = min(places, key=lambda place: math.dist(place, expected), default=None)
        if nearest is None or math.dist(nearest, expected) > _SAME_CELL_UM:
            return None
        self._creep_um[target.seen_s] = vector(nearest) - target.position_um
        return replace(target, position_um=point(nearest), seen_s=None)
