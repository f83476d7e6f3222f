"""A slide as tiles ready for the screen, read in the background and kept in a bounded cache."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import cv2
import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.io.labels import Corners
from autopatcher.io.slides import Slide

TILE_PX = 512
_KEPT_TILES = 200
_READERS = 2


class Tile(NamedTuple):
    """`step` pixels of the file's `level` make one of the tile's."""

    level: int
    step: int
    column: int
    row: int
    plane: int
    channel: int


class Pyramid:
    """Pictures are (y, x, 4) bytes in Qt's order. Making one reads the overview, which may take a while."""

    def __init__(self, slide: Slide) -> None:
        self.slide = slide
        self.plane = slide.planes // 2
        self.channel = 0 if slide.is_rgb or slide.channels == 1 else 1
        self.failure = ""
        self.arrived: Callable[[], None] = lambda: None
        """Called on a reader's thread."""
        self.overview_pixels, self.overview_downsample = slide.overview(plane=self.plane)
        self._overview_plane = self.plane
        self._overviews: dict[int, Image] = {}
        self._levels = [grey_levels(each) for each in np.moveaxis(self.overview_pixels, -1, 0)]
        self._lock = threading.Lock()
        self._cache: OrderedDict[Tile, Image] = OrderedDict()
        self._asked: dict[Tile, Future[None]] = {}
        self._readers = ThreadPoolExecutor(_READERS, "slide tiles")

    @property
    def overview(self) -> Image:
        if self.channel not in self._overviews:
            self._overviews[self.channel] = self.picture(self.overview_pixels, self.channel)
        return self._overviews[self.channel]

    @property
    def loading(self) -> bool:
        return not all(future.done() for future in self._asked.values())

    def picture(self, pixels: Image, channel: int) -> Image:
        """What `Slide.read` gave, in its colours or as one channel, counted from 1."""
        if not channel and self.slide.is_rgb:
            if pixels.dtype != np.uint8:
                pixels = as_bytes(pixels, (0, max(high for _, high in self._levels)))
            return cv2.cvtColor(np.ascontiguousarray(pixels[..., :3]), cv2.COLOR_RGB2BGRA)
        index = max(channel - 1, 0)
        return cv2.cvtColor(as_bytes(pixels[..., index], self._levels[index]), cv2.COLOR_GRAY2BGRA)

    def visible(self, corners: Corners, zoom: float) -> list[tuple[Image, float, float, float]]:
        """The tiles at hand, coarse ones first, as (picture, left, top, downsample). Asks for the others."""
        wanted = self._covering(corners, 1 / zoom)
        self._asked = {
            tile: future
            for tile, future in self._asked.items()
            if not future.done() and (tile in wanted or not future.cancel())
        }
        with self._lock:
            missing = [tile for tile in wanted if tile not in self._cache]
            stand_ins = [t for by in (4, 2) for t in self._covering(corners, by / zoom)] if missing else []
            ready = {tile: self._cache[tile] for tile in (*stand_ins, *wanted) if tile in self._cache}
            for tile in ready:
                self._cache.move_to_end(tile)
        for tile in missing:
            if tile not in self._asked:
                self._asked[tile] = self._readers.submit(self._load, tile)
        return [(picture, *self._place(tile)) for tile, picture in ready.items() if picture.size]

    def cut_out(self, x_px: float, y_px: float, side_px: int) -> Future[tuple[Image, int, int]]:
        """The picture around a point, at full size, with its left and top."""
        left, top = round(x_px - side_px / 2), round(y_px - side_px / 2)
        plane, channel = self.plane, self.channel

        def read() -> tuple[Image, int, int]:
            pixels = self.slide.read(0, left, top, side_px, side_px, plane)
            if not pixels.size:
                raise InputError("This cell lies outside the picture")
            return self.picture(pixels, channel), max(left, 0), max(top, 0)

        return self._readers.submit(read)

    def close(self) -> None:
        self._readers.shutdown(cancel_futures=True)
        self.slide.close()

    def _place(self, tile: Tile) -> tuple[float, float, float]:
        downsample = self.slide.levels[tile.level].downsample * tile.step
        return tile.column * TILE_PX * downsample, tile.row * TILE_PX * downsample, downsample

    def _covering(self, corners: Corners, downsample: float) -> list[Tile]:
        if max(downsample, 1) >= self.overview_downsample and self.plane == self._overview_plane:
            return []
        level = self.slide.level_for(downsample)
        width, height, level_downsample = self.slide.levels[level]
        step = 2 ** int(math.log2(max(downsample / level_downsample, 1)))
        x0, y0, x1, y1 = (edge / (TILE_PX * step * level_downsample) for edge in corners)
        columns, rows = (
            range(max(math.floor(first), 0), min(math.ceil(last), math.ceil(size / (TILE_PX * step))))
            for first, last, size in ((x0, x1, width), (y0, y1, height))
        )
        return [
            Tile(level, step, column, row, self.plane, self.channel) for row in rows for column in columns
        ]

    def _load(self, tile: Tile) -> None:
        try:
            picture = self._read(tile)
        except InputError as error:
            self.failure, picture = str(error), np.empty(0, np.uint8)
        with self._lock:
            self._cache[tile] = picture
            while len(self._cache) > _KEPT_TILES:
                self._cache.popitem(last=False)
        self.arrived()

    def _read(self, tile: Tile) -> Image:
        """In strips, since a coarse tile of a file with no pyramid covers a great many pixels."""
        side, strip = TILE_PX * tile.step, max(TILE_PX, tile.step)
        bottom = min((tile.row + 1) * side, self.slide.levels[tile.level].height_px)
        strips = []
        for top in range(tile.row * side, bottom, strip):
            pixels = self.slide.read(tile.level, tile.column * side, top, side, strip, tile.plane)
            size = math.ceil(pixels.shape[1] / tile.step), math.ceil(pixels.shape[0] / tile.step)
            strips.append(cv2.resize(self.picture(pixels, tile.channel), size, interpolation=cv2.INTER_AREA))
        return np.vstack(strips)


def grey_levels(pixels: Image) -> tuple[float, float]:
    sample = pixels[::4, ::4]
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, (0.02, 99.98)) if sample.size else (0.0, 1.0)
    room = 0.1 * float(high - low) or 1.0
    return float(low) - room, float(high) + room


def as_bytes(pixels: Image, levels: tuple[float, float]) -> Image:
    scaled = (np.nan_to_num(pixels.astype(np.float32)) - levels[0]) * (255 / (levels[1] - levels[0]))
    levelled: Image = np.clip(scaled, 0, 255).astype(np.uint8)
    return levelled
