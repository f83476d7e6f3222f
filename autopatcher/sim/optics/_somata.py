"""Cell bodies: each is drawn once, sharp, and then shrunk, blurred and faded according to the focus."""

import math
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from autopatcher.core import Image, Point
from autopatcher.sim._tissue import Cell, CellType, Tissue
from autopatcher.sim.optics._raster import Grid, blur, relief, resample, smooth_noise, smoothstep

VISIBLE_BEYOND_UM = 4.5
"""How far above and below its poles a soma can be made out."""
DENDRITE_UM = 30.0
_PITCH_UM = 0.3
_MARGIN_UM = 4.0
_UNHEALTHY = 0.3


@dataclass(frozen=True)
class Layers:
    """The picture is `clutter * clear + shading`: a soma hides clutter and adds its own relief."""

    grid: Grid
    clear: Image
    shading: Image


@dataclass(frozen=True)
class _Portrait:
    """On a grid whose x runs along the cell's first radius, with the centre at (0, 0)."""

    grid: Grid
    cover: Image
    shading: Image


class Somata:
    def __init__(self, tissue: Tissue, shear_rad: float, fading_depth_um: float) -> None:
        self._tissue = tissue
        self._shear_rad = shear_rad
        self._fading_depth_um = fading_depth_um
        self._portrait = lru_cache(256)(self._paint)
        self._defocused = lru_cache(512)(self._defocus)

    def draw(self, layers: Layers, index: int, centre_um: Point, z_um: float) -> None:
        cell = self._tissue.cells[index]
        defocus_um = abs(z_um - centre_um[2])
        reach = defocus_um / (cell.radii_um[2] + VISIBLE_BEYOND_UM)
        if reach >= 1:
            return
        # In steps of a tenth of a sample, which cannot be seen.
        sigma = round(math.hypot(0.075 * defocus_um, 0.4 * layers.grid.pitch_um) / _PITCH_UM, 1)
        # Away from the equator the focal plane cuts a smaller outline.
        scale = math.sqrt(1 - 0.6 * reach**2)
        own = self._portrait(index).grid
        origin_um = Grid(centre_um[:2], scale, 0, 0, cell.angle_rad).to_um(*own.origin_um)
        placed = Grid(origin_um, own.pitch_um * scale, own.width, own.height, cell.angle_rad)
        if found := layers.grid.around(placed.corners_um()):
            region, part = found
            portrait = self._defocused(index, sigma)
            fade = (1 - reach**2) ** 1.2
            depth_um = max(self._tissue.surface_z_um(*cell.centre_um[:2]) - z_um, 0)
            strength = fade * math.exp(-depth_um / self._fading_depth_um)
            clear, shading = layers.clear[region], layers.shading[region]
            cv2.accumulateProduct(resample(portrait.cover * -fade, placed, part), clear, clear)
            cv2.scaleAdd(resample(portrait.shading, placed, part), strength, shading, dst=shading)

    def _defocus(self, index: int, sigma: float) -> _Portrait:
        sharp = self._portrait(index)
        if not sigma:
            return sharp
        return _Portrait(sharp.grid, blur(sharp.cover, sigma), blur(sharp.shading, sigma))

    def _paint(self, index: int) -> _Portrait:
        cell = self._tissue.cells[index]
        rng = np.random.default_rng([self._tissue.seed, 22, index])
        long, short, _ = cell.radii_um
        pyramidal = cell.kind is CellType.PYRAMIDAL
        back_um, side_um = long + _MARGIN_UM, short + _MARGIN_UM
        front_um = long + (DENDRITE_UM if pyramidal else _MARGIN_UM)
        width, height = round((back_um + front_um) / _PITCH_UM), round(2 * side_um / _PITCH_UM)
        grid = Grid((-back_um, -side_um), _PITCH_UM, width, height)
        x, y = grid.coordinates_um()
        harm = max(0.0, min(1.0, (_UNHEALTHY + 0.1 - cell.health) / 0.2))
        shrunken, swollen = (harm, 0.0) if rng.random() < 0.5 else (0.0, harm)
        grain = smooth_noise(rng, (height, width), 1.5)
        patchy = cv2.resize(smooth_noise(rng, (height // 8, width // 8), 1.3), (width, height))

        inside_um = _inside_um(cell, x, y, rng, 0.03 + 0.05 * shrunken - 0.02 * swollen)
        inside_um += shrunken * (0.15 * grain - 0.5) + 0.4 * swollen
        presence: Image | float = 1.0
        if pyramidal:
            inside_um = _with_dendrite(inside_um, x - long, y, short * (1 - 0.6 * swollen), rng)
            presence = smoothstep((front_um - x) / DENDRITE_UM)
        body = smoothstep(inside_um / 0.7 + 0.5)
        dome = smoothstep(inside_um / 4 + 0.1)
        rim = np.exp(-np.minimum((inside_um / 0.45) ** 2, 30))
        partial = np.clip(0.8 + 0.5 * patchy, 0.1, 1.6)
        nucleus_um = 0.5 * short - np.hypot(x + 0.1 * long, y - float(rng.normal(0, 0.08)) * short)
        nucleolus = smoothstep((nucleus_um - 0.5 * short + 1.4) / 0.8)
        nucleus = smoothstep(nucleus_um / 0.7 + 0.5)
        inner = (0.07 + 1.7 * swollen) * (nucleolus - nucleus) + (0.12 + 0.06 * shrunken) * grain * body

        boldness = float(rng.uniform(0.75, 1.25)) * (1 + 1.1 * shrunken - 0.3 * swollen)
        shear_rad = self._shear_rad - cell.angle_rad
        shading = partial * (relief(body, shear_rad, 0.62) - (0.08 + 0.03 * shrunken) * rim)
        shading += relief(0.6 * dome + 0.3 * inner, shear_rad, 1.0) + (0.06 - 0.1 * shrunken) * dome
        cover = 0.66 * smoothstep(inside_um / 1.5 + 0.5)
        return _Portrait(grid, cover * presence, shading * (boldness * presence))


def _inside_um(cell: Cell, x: Image, y: Image, rng: np.random.Generator, lumpiness: float) -> Image:
    """Roughly the distance inside the membrane, which keeps close to the ellipse that the pipette feels."""
    long, short, _ = cell.radii_um
    angle = np.arctan2(y / short, x / long)
    outline = np.ones_like(angle)
    for lobes in (3, 4, 5):
        outline += float(rng.normal(0, lumpiness)) * 3 / lobes * np.cos(lobes * angle + rng.uniform(0, 7))
    if cell.kind is CellType.PYRAMIDAL:
        outline += 0.07 * np.cos(3 * angle)
    inside: Image = (outline - np.hypot(x / long, y / short)) * short
    return inside


def _with_dendrite(
    soma_um: Image, along_um: Image, y: Image, size_um: float, rng: np.random.Generator
) -> Image:
    """Join an apical dendrite, which tapers and bends a little, smoothly to the soma."""
    out_um = np.maximum(along_um, 0)
    radius_um = size_um * (0.13 + 0.12 * np.exp(-out_um / 6)) + np.minimum(along_um + 4, 0)
    dendrite_um = radius_um - np.abs(y - float(rng.uniform(-0.003, 0.003)) * out_um**2)
    fillet_um = np.maximum(2.5 - np.abs(soma_um - dendrite_um), 0) ** 2 / 10
    joined: Image = np.maximum(soma_um, dendrite_um) + fillet_um
    return joined
