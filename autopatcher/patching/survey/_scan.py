"""Scanning a region as a mosaic of stacks, for the slice's surface and its cells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from autopatcher.core import CancelToken, Image, Point, Settings, ranged
from autopatcher.patching._cell_finder import Candidate, CellFinder, cells_in
from autopatcher.patching.survey._ranking import SAME_CELL_UM
from autopatcher.rig import Rig, SafetyError, View, find_surface, require_within
from autopatcher.vision.scene import find_surface_plane

_MAX_TILES = 400
_ABOVE_SURFACE_UM, _BEYOND_CELLS_UM = 20.0, 6.0
_SAME_SURFACE_UM = 25.0
_THUMBNAIL_UM = 0.6


class ScanSettings(Settings):
    """Scanning a region for cells."""

    min_depth_um: float = ranged(18.0, 0, 200, "Cells nearer to the cut are left alone")
    max_depth_um: float = ranged(70.0, 10, 300, "The scan goes this deep")
    step_um: float = ranged(4.0, 0.5, 10, "Distance between planes")
    overlap_um: float = ranged(25.0, 0, 100, "Neighbouring tiles overlap by this: at least a soma")


@dataclass(frozen=True)
class Region:
    """Two opposite corners in the stage frame."""

    x0_um: float
    y0_um: float
    x1_um: float
    y1_um: float

    def contains(self, place_um: Sequence[float]) -> bool:
        (left, right), (near, far) = sorted((self.x0_um, self.x1_um)), sorted((self.y0_um, self.y1_um))
        return left <= place_um[0] <= right and near <= place_um[1] <= far


@dataclass(frozen=True, eq=False)
class Tile:
    view: View
    """Of the full frame at the middle depth, which `thumbnail` shows smaller."""
    thumbnail: Image
    surface_z_um: float
    candidates: tuple[Candidate, ...]
    outside: tuple[Candidate, ...] = ()
    """The cells that it shows beyond the region. They may be in a pipette's way."""


@dataclass(frozen=True, eq=False)
class Survey:
    region: Region
    tiles: tuple[Tile, ...]

    @property
    def candidates(self) -> list[Candidate]:
        return [candidate for tile in self.tiles for candidate in tile.candidates]

    @property
    def outside(self) -> list[Candidate]:
        return [cell for tile in self.tiles for cell in tile.outside]


def tile_centres_um(rig: Rig, region: Region, settings: ScanSettings) -> list[tuple[float, float]]:
    """Row by row in the camera's own directions, turning back at each end."""
    view = rig.microscope.view() or rig.microscope.require_view()
    if not rig.microscope.has_stage:
        return [view.centre_um[:2]]
    corners = [(x, y) for x in (region.x0_um, region.x1_um) for y in (region.y0_um, region.y1_um)]
    corners_px = np.array([view.to_pixel(corner) for corner in corners])
    size_px = np.array(view.shape_px[::-1])
    step_px = np.maximum(size_px - settings.overlap_um / view.calibration.pixel_size_um, size_px / 2)
    counts = np.ceil(np.maximum(np.ptp(corners_px, axis=0) - size_px, 0) / step_px) + 1
    require_within("The region's size", counts.prod(), (1, _MAX_TILES), "fields of view")
    xs, ys = (
        middle + (np.arange(count) - (count - 1) / 2) * step
        for middle, count, step in zip(corners_px.mean(axis=0), counts, step_px, strict=True)
    )
    return [view.to_stage(x, y)[:2] for row, y in enumerate(ys) for x in xs[:: -1 if row % 2 else 1]]


def scan_region(
    rig: Rig,
    region: Region,
    finder: CellFinder,
    settings: ScanSettings,
    cancel: CancelToken,
    on_tile: Callable[[Tile, int, int], None] = lambda *_: None,
) -> Survey:
    """`on_tile` gets each tile, its number and their count. The rig keeps the highest surface found."""
    if any(pipette.motion.in_tissue() for pipette in rig.pipettes):
        raise SafetyError("A tip is in the slice: retract before scanning")
    require_within("scan.min_depth_um", settings.min_depth_um, (0, settings.max_depth_um), "µm")
    microscope, tiles = rig.microscope, list[Tile]()
    with microscope.reserved(cancel):
        here_z_um = microscope.require_view().centre_um[2]
        centres = tile_centres_um(rig, region, settings)
        for centre in centres:
            microscope.check((*centre, here_z_um))
        surface = rig.chamber.surface_um = rig.chamber.surface_um or find_surface(microscope, cancel)
        seen_s, found = rig.clock.now(), list[Point]()
        for centre in centres:
            tile = _scan_tile(
                rig, centre, tiles[-1].surface_z_um if tiles else surface[2], finder, settings, cancel
            )
            new = [
                replace(cell, target=replace(cell.target, seen_s=seen_s, detection_index=index))
                for index, cell in enumerate(_unseen(tile.candidates, region, found), len(found) + 1)
            ]
            found += [cell.target.position_um for cell in new]
            outside = [cell for cell in tile.candidates if not region.contains(cell.target.position_um)]
            tiles.append(replace(tile, candidates=tuple(new), outside=tuple(outside)))
            # Never lowered: higher tissue that was seen before would then count as bath.
            surface = rig.chamber.surface_um = (*surface[:2], max(surface[2], tile.surface_z_um))
            on_tile(tiles[-1], len(tiles), len(centres))
    return Survey(region, tuple(tiles))


def _unseen(cells: Sequence[Candidate], region: Region, found: Sequence[Point]) -> list[Candidate]:
    return [
        cell
        for cell in cells
        if region.contains(place := cell.target.position_um)
        and all(math.dist(place, other) > SAME_CELL_UM for other in found)
    ]


def _scan_tile(
    rig: Rig,
    centre_um: tuple[float, float],
    surface_z_um: float,
    finder: CellFinder,
    settings: ScanSettings,
    cancel: CancelToken,
) -> Tile:
    bottom_um, step_um = surface_z_um - settings.max_depth_um - _BEYOND_CELLS_UM, settings.step_um
    rig.microscope.move_to((*centre_um, bottom_um), cancel)
    view = rig.microscope.require_view()
    stack = rig.microscope.acquire_stack(bottom_um, surface_z_um + _ABOVE_SURFACE_UM, step_um, cancel)
    plane = find_surface_plane(stack.pixels, view.calibration.pixel_size_um)
    seen_z_um = math.inf if plane is None else bottom_um + plane * step_um
    if surface_seen := bool(abs(seen_z_um - surface_z_um) <= _SAME_SURFACE_UM):
        surface_z_um = seen_z_um
    in_tissue = replace(stack, pixels=stack.pixels[: max(round((surface_z_um - bottom_um) / step_um), 1)])
    cells = cells_in(in_tissue, view, surface_z_um, finder, cancel)
    middle = round((settings.max_depth_um - settings.min_depth_um) / 2 / step_um)
    scale = min(view.calibration.pixel_size_um / _THUMBNAIL_UM, 1.0)
    return Tile(
        replace(view, centre_um=(*view.centre_um[:2], bottom_um + middle * step_um)),
        cv2.resize(stack.pixels[middle], None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA),
        surface_z_um,
        tuple(replace(cell, surface_seen=surface_seen) for cell in cells),
    )
