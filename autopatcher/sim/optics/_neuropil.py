"""The clutter between the cells: a texture in three dimensions that is fixed to the tissue.

It is a sum of bands. Each is a pile of sheets, blended smoothly along z. Finer bands have closer sheets, as
fine detail leaves the focus first. All sheets of a band come from one tile, each turned and shifted at
random, so their sum does not repeat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.sim._tissue import Tissue
from autopatcher.sim.optics._raster import Grid, blur, enlarge, relief, resample, rotation, smooth_noise
from autopatcher.sim.optics._settings import OpticsSettings

COARSEST_FACTOR = 16
"""A grid's size and origin are multiples of this many samples, so that overlapping grids agree."""
_TOP_UM = 4.0


def _fibres(rng: np.random.Generator) -> Image:
    """Boutons and thin processes in a grain that is rougher in some places than in others."""
    size = 900
    strokes = np.full((size, size), 128, np.uint8)
    headings = rng.uniform(0, 2 * np.pi, (700, 1)) + rng.normal(0, 0.3, (700, 6)).cumsum(axis=1)
    steps = np.stack([np.cos(headings), np.sin(headings)], axis=2) * rng.uniform(2, 9, (700, 1, 1))
    for path in (rng.uniform(0, size, (700, 1, 2)) + steps.cumsum(axis=1)).astype(np.int32):
        cv2.polylines(strokes, [path], False, int(rng.integers(50, 230)), int(rng.integers(1, 4)))
    for x, y, radius, grey in rng.integers((0, 0, 1, 20), (size, size, 5, 236), (1500, 4)).tolist():
        cv2.circle(strokes, (x, y), radius, grey, -1)
    roughness = cv2.resize(np.exp(0.28 * smooth_noise(rng, (60, 60), 1.2)), (size, size))
    return smooth_noise(rng, (size, size), 1.25) * roughness + blur(strokes.astype(np.float32) - 128, 1) / 24


def _mottle(rng: np.random.Generator) -> Image:
    noise = smooth_noise(rng, (400, 400), 1.2)
    return noise + 0.12 * noise * np.abs(noise)


def _lumps(rng: np.random.Generator) -> Image:
    """Thick dendrites and glial processes, cut across or lengthwise by the focal plane."""
    size = 500
    lumps = np.zeros((size, size), np.float32)
    for x, y, width, stretch, angle, density in rng.random((1700, 6)).tolist():
        radius = 1 + 3.2 * width**3
        axes = (round(radius + 16 * stretch**8), round(radius))
        cv2.ellipse(lumps, (int(x * size), int(y * size)), axes, 180 * angle, 0, 360, 2 * density - 1, -1)
    return 0.75 * smooth_noise(rng, (size, size), 1.2) + 3.6 * blur(lumps, 0.8)


def _debris(rng: np.random.Generator) -> Image:
    """Blebs and crumbs that the blade left on the cut face."""
    size = 700
    blebs = np.zeros((size, size), np.float32)
    for x, y, luck, stretch, angle, density in rng.random((1100, 6)).tolist():
        radius = 1.5 + 9 * luck**4
        axes = (round(radius * (1 + 0.5 * stretch)), round(radius))
        cv2.ellipse(blebs, (int(x * size), int(y * size)), axes, 180 * angle, 0, 360, 0.3 + density, -1)
    return cv2.multiply(blur(blebs, 0.9), 4 + smooth_noise(rng, (size, size), 1.2))


@dataclass(frozen=True)
class _Band:
    make_tile: Callable[[np.random.Generator], Image]
    pitch_um: float
    spacing_um: float
    """Between sheets; 0 for one sheet that lies on the cut face."""
    reach_um: float
    """How far above the slice it can still be seen."""
    fading: float
    """How fast it is lost with depth, relative to `fading_depth_um`."""
    slope: float
    level: float


_BANDS = (
    _Band(_mottle, 4.0, 26.0, 45.0, 0.1, 0.004, 0.024),
    _Band(_mottle, 1.5, 10.0, 14.0, 0.3, 0.026, 0.027),
    _Band(_lumps, 0.52, 4.5, 5.0, 0.6, 0.064, 0.040),
    _Band(_debris, 0.45, 0.0, 3.5, 0.0, 0.160, -0.016),
    _Band(_fibres, 0.25, 2.2, 2.0, 1.0, 0.062, 0.028),
)


class Neuropil:
    def __init__(self, tissue: Tissue, settings: OpticsSettings, shear_rad: float) -> None:
        self._tissue = tissue
        self._settings = settings
        self._shear_rad = shear_rad
        self._tile = lru_cache(len(_BANDS))(self._make_tile)
        self._sheet = lru_cache(4 * len(_BANDS))(self._cut_sheet)
        self._surface = lru_cache(1)(self._sample_surface)

    def draw(self, grid: Grid, z_um: float) -> Image:
        """Relative brightness, around 0, with the focus at `z_um`."""
        depth_um = self._surface(grid) - z_um
        factor = COARSEST_FACTOR
        total = grid.coarser(factor).zeros()
        for number, band in enumerate(_BANDS):
            while factor > 1 and factor * grid.pitch_um > 1.1 * band.pitch_um:
                factor //= 2
                total = cv2.resize(total, None, fx=2, fy=2)
            strength = self._strength(band, depth_um)
            if strength.max() > 0.01 and band.pitch_um > grid.pitch_um / 6:
                own = grid.coarser(factor)
                slope = band.slope * band.pitch_um / own.pitch_um
                texture = relief(self._blend(number, own, z_um), self._shear_rad, slope, band.level)
                cv2.accumulateProduct(texture, cv2.resize(strength, (own.width, own.height)), total)
        return enlarge(total, factor, grid)

    def _strength(self, band: _Band, depth_um: Image) -> Image:
        outside_um = np.maximum(-depth_um, 0) if band.spacing_um else depth_um
        lost = np.maximum(depth_um, 0) * band.fading / self._settings.fading_depth_um
        strength: Image = np.exp(-np.minimum(lost, 20)) / (1 + (outside_um / band.reach_um) ** 2) ** 1.5
        return strength

    def _blend(self, number: int, grid: Grid, z_um: float) -> Image:
        spacing_um = _BANDS[number].spacing_um
        if not spacing_um:
            return self._sheet(number, 0, grid)
        # Above the slice nothing new comes into focus.
        place = min(z_um, _TOP_UM) / spacing_um
        nearest = round(place)
        past = place - nearest
        weights = ((0.5 - past) ** 2 / 2, 0.75 - past**2, (0.5 + past) ** 2 / 2)
        below, middle, above = (weight / math.hypot(*weights) for weight in weights)
        sheets = [self._sheet(number, nearest + step, grid) for step in (-1, 0, 1)]
        return cv2.scaleAdd(sheets[2], above, cv2.addWeighted(sheets[0], below, sheets[1], middle, 0))

    def _make_tile(self, number: int, pitch_um: float) -> Image:
        band = _BANDS[number]
        tile = band.make_tile(np.random.default_rng([self._tissue.seed, 20, number]))
        tile = tile - tile.mean()
        # A sample averages what falls on it.
        if pitch_um > 1.2 * band.pitch_um:
            tile = blur(tile, 0.4 * pitch_um / band.pitch_um)
        return np.tile(tile, (2, 2))

    def _cut_sheet(self, number: int, sheet: int, grid: Grid) -> Image:
        tile, pitch_um = self._tile(number, grid.pitch_um), _BANDS[number].pitch_um
        turn, *shift = np.random.default_rng([self._tissue.seed, 21, number, sheet % 2**32]).random(3)
        turn_rad, period_um = 2 * math.pi * turn, len(tile) // 2 * pitch_um
        # Keep to the middle of the four repeats: OpenCV is eight times slower where it has to wrap.
        middle_um = np.mean(grid.corners_um(), axis=0)
        on_tile_um = (middle_um @ rotation(turn_rad) + np.multiply(shift, period_um)) % period_um
        x, y = (middle_um - rotation(turn_rad) @ (on_tile_um + period_um / 2)).tolist()
        return resample(tile, Grid((x, y), pitch_um, len(tile), len(tile), turn_rad), grid, cv2.BORDER_WRAP)

    def _sample_surface(self, grid: Grid) -> Image:
        x, y = grid.coordinates_um()
        middles = (np.arange(16) + 0.5) / 16
        columns, rows = ((along.min() + np.ptp(along) * middles).tolist() for along in (x, y))
        return np.array([[self._tissue.surface_z_um(i, j) for i in columns] for j in rows], np.float32)
