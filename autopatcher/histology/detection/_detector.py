"""Detection in one tile, and in a whole image as its only tile."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from autopatcher.core import CancelToken, Image
from autopatcher.histology.detection._diffusion import diffuse, step_count
from autopatcher.histology.detection._focus import block_focus
from autopatcher.histology.detection._results import (
    NEURON_COLUMNS,
    Detection,
    Neurons,
    TileResult,
    join_tiles,
)
from autopatcher.histology.detection._section import Box, Section
from autopatcher.histology.detection._seeds import Seeds, minima_seeds, network_seeds
from autopatcher.histology.detection._settings import DetectionSettings
from autopatcher.histology.detection._stain import (
    Stain,
    background_reach_px,
    contrast,
    measure_stain,
    standard_grey,
)
from autopatcher.histology.detection._weights import read_network

_GREY_STEPS = 256  # a tile travels as uint16
_SEED_CONTEXT_PX = 32


@dataclass(frozen=True, eq=False)
class Detector:
    """All that is known of the whole section. With it, tiles can be done anywhere and in any order.

    Boxes are on the grid of `settings.grid_um`, and a tile's corner is a multiple of `BLOCK_PX`.
    """

    settings: DetectionSettings
    stain: Stain
    extent: Box
    pixel_size_um: float
    weights: Mapping[str, Image]

    @classmethod
    def prepare(
        cls,
        section: Section,
        settings: DetectionSettings,
        weights: Mapping[str, Image] | None = None,
        cancel: CancelToken | None = None,
    ) -> "Detector":
        """`weights` replace the shipped network."""
        network = (weights or read_network()) if settings.method == "network" else {}
        stain = measure_stain(section, settings, cancel)
        return cls(settings, stain, section.extent(settings.grid_um), section.pixel_size_um, network)

    def _context(self, tile: Box) -> Box:
        """Far enough to hold the rivals of a body at the tile's edge."""
        grid_um = self.settings.grid_um
        reach = 2 * self.settings.max_radius_um / grid_um + step_count(grid_um, self.settings)
        return tile.grown(_aligned(reach + _SEED_CONTEXT_PX), self.extent)

    def region(self, tile: Box) -> Box:
        """The tile with its overlap."""
        return self._context(tile).grown(_aligned(background_reach_px(self.settings)), self.extent)

    def read(self, section: Section, box: Box) -> Image:
        """A box as the uint16 pixels that `find` takes."""
        grey = self.stain.grey(section.resampled(box, self.settings.grid_um))
        pixels: Image = (grey * _GREY_STEPS + 0.5).astype(np.uint16)
        return pixels

    def find(self, pixels: Image, tile: Box) -> TileResult:
        """`pixels` are those of `region(tile)`."""
        return self._find(pixels, tile)[0]

    def find_bodies(self, pixels: Image, tile: Box) -> tuple[TileResult, Image]:
        """Also gives the bodies in `region(tile)`: i + 1 for the neuron in row i, else 0."""
        result, bodies, numbers = self._find(pixels, tile)
        rows = np.zeros(bodies.max() + 1, np.int32)
        rows[numbers] = np.arange(1, len(numbers) + 1)
        region_bodies = np.zeros(pixels.shape, np.int32)
        region_bodies[self._context(tile).slices_in(self.region(tile))] = rows[bodies]
        return result, region_bodies

    def _find(self, pixels: Image, tile: Box) -> tuple[TileResult, Image, Image]:
        from autopatcher.histology.detection._measures import measure
        from autopatcher.histology.detection._watershed import segment

        settings, context = self.settings, self._context(tile)
        inner = context.slices_in(self.region(tile))
        grey = pixels * np.float32(1 / _GREY_STEPS)
        relative, grey = np.ascontiguousarray(contrast(grey, self.stain, settings)[inner]), grey[inner]
        diffused = diffuse(standard_grey(grey, relative, settings), settings.grid_um, settings)
        seeds = self._seeds(relative, diffused)
        bodies = segment(diffused, seeds, self.stain.white)
        last = np.array(self.extent[2:]) - 1
        points = np.minimum(seeds.points + context[:2], last)
        owned = ((points >= tile[:2]) & (points < tile[2:])).all(axis=1)
        numbers = (
            np.flatnonzero(owned & (np.bincount(bodies[bodies > 0], minlength=len(owned) + 1)[1:] > 0)) + 1
        )
        centroids, measures = measure(bodies, grey, numbers, settings.grid_um)
        # A minimum can lie anywhere in an evenly stained body.
        points = centroids + context[:2] if settings.method == "minima" else points[numbers - 1]
        neurons = Neurons(self._positions(points) | measures | {"score": seeds.scores[numbers - 1]})
        focus = block_focus(relative, tile.slices_in(context), settings.grid_um)
        return TileResult(tile, neurons, focus), bodies, numbers

    def _seeds(self, relative: Image, diffused: Image) -> Seeds:
        if self.settings.method == "network":
            return network_seeds(relative, self.weights, self.settings)
        return minima_seeds(diffused, self.stain, self.settings)

    def _positions(self, grid_points: Image) -> dict[str, Image]:
        from_corner_um = (grid_points + 0.5) * self.settings.grid_um
        x_px, y_px = np.maximum(from_corner_um / self.pixel_size_um - 0.5, 0).T
        size = self.pixel_size_um
        return {"x_px": x_px, "y_px": y_px, "x_um": x_px * size, "y_um": y_px * size}


def _aligned(pixels: float) -> int:
    """The background works in steps of four pixels, and the network in steps of eight."""
    return 8 * int(np.ceil(pixels / 8))


def detect_neurons(
    grey: Image,
    pixel_size_um: float,
    settings: DetectionSettings,
    weights: Mapping[str, Image] | None = None,
) -> Detection:
    """Find and measure the neurons of a (y, x) image of any number type, in one piece."""
    section = Section.of(grey, pixel_size_um)
    detector = Detector.prepare(section, settings, weights)
    tile = detector.find(detector.read(section, detector.extent), detector.extent)
    return join_tiles([tile], detector.extent, settings, NEURON_COLUMNS)
