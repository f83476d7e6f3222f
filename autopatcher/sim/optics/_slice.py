"""The synthetic slice, drawn on a plate that is fixed to the tissue and a little larger than the view."""

import math
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from autopatcher.core import Image, Point, Vector, point, vector
from autopatcher.sim._tissue import Tissue
from autopatcher.sim.optics._deformation import carried_share, dragged
from autopatcher.sim.optics._neuropil import COARSEST_FACTOR, Neuropil
from autopatcher.sim.optics._raster import Grid, resample
from autopatcher.sim.optics._settings import OpticsSettings
from autopatcher.sim.optics._somata import DENDRITE_UM, VISIBLE_BEYOND_UM, Layers, Somata
from autopatcher.sim.optics._vessels import VESSEL_VISIBLE_UM, draw_vessel

Pushes = tuple[tuple[int, Point], ...]


class SyntheticSlice:
    def __init__(self, tissue: Tissue, settings: OpticsSettings) -> None:
        self._tissue = tissue
        self._settings = settings
        self._shear_rad = math.radians(settings.shear_deg + settings.camera_turn_deg)
        self._somata = Somata(tissue, self._shear_rad, settings.fading_depth_um)
        self._centres_um = np.array([cell.centre_um for cell in tissue.cells]).reshape(-1, 3)
        radii_um = np.array([cell.radii_um for cell in tissue.cells]).reshape(-1, 3)
        self._reach_um = radii_um[:, (0, 0, 2)] + (DENDRITE_UM, DENDRITE_UM, VISIBLE_BEYOND_UM)
        ends_um = np.array([(vessel.start_um, vessel.end_um) for vessel in tissue.vessels]).reshape(-1, 2, 3)
        self._vessel_middles_um = ends_um.mean(axis=1)
        self._vessel_reach_um = np.ptp(ends_um, axis=1) / 2 + VESSEL_VISIBLE_UM
        self._clutter = lru_cache(1)(Neuropil(tissue, settings, self._shear_rad).draw)
        self._at_rest = lru_cache(1)(self._draw_at_rest)
        self._plate = lru_cache(1)(self._draw_plate)

    def draw(self, view: Grid, z_um: float, pushes: Pushes) -> Image:
        """Brightness, around 1, of a view given in the tissue's own frame."""
        *_, grid = Grid((0, 0), view.pitch_um, 0, 0).covering(view, COARSEST_FACTOR)
        return resample(self._plate(grid, z_um, pushes), grid, view)

    def _draw_plate(self, grid: Grid, z_um: float, pushes: Pushes) -> Image:
        clutter = self._clutter(grid, z_um)
        layers = self._at_rest(grid, z_um, frozenset(index for index, _ in pushes))
        if pushes:
            clutter = clutter.copy()
            layers = replace(layers, clear=layers.clear.copy(), shading=layers.shading.copy())
        for index, push_um in pushes:
            cell = self._tissue.cells[index]
            centre_um = point(vector(cell.centre_um) + push_um)
            nearness = min(1.0, 2 - abs(z_um - centre_um[2]) / (cell.radii_um[2] + 2))
            if nearness > 0 and (carried := carried_share(grid, cell, push_um)):
                region, share = carried
                clutter[region] = dragged(clutter, grid, region, share * nearness, push_um)
            self._somata.draw(layers, index, centre_um, z_um)
        contrast = self._settings.contrast
        plate = cv2.multiply(clutter, layers.clear, dst=clutter if pushes else None)
        return cv2.addWeighted(plate, contrast, layers.shading, contrast, 1, dst=plate)

    def _draw_at_rest(self, grid: Grid, z_um: float, pushed: frozenset[int]) -> Layers:
        layers = Layers(grid, grid.zeros() + 1, grid.zeros())
        for index in _within(grid, z_um, self._centres_um, self._reach_um):
            if index not in pushed:
                self._somata.draw(layers, index, self._tissue.cells[index].centre_um, z_um)
        strength = math.exp(min(z_um, 0) / self._settings.fading_depth_um)
        for index in _within(grid, z_um, self._vessel_middles_um, self._vessel_reach_um):
            draw_vessel(layers, self._tissue.vessels[index], z_um, self._shear_rad, strength)
        return layers


def _within(grid: Grid, z_um: float, centres_um: Vector, reach_um: Vector) -> list[int]:
    """Which of these boxes touch the focal plane on an unturned grid."""
    low, *_, high = np.array(grid.corners_um())
    distance_um = np.abs(centres_um - (*(low + high) / 2, z_um)) - (*(high - low) / 2, 0)
    return [int(index) for index in np.flatnonzero((distance_um < reach_um).all(axis=1))]
