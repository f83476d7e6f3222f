"""What every kind of slide offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.io._pixels import check_size, decoding, to_grey

MAX_SIDE_PX = 1_000_000
_OVERVIEW_BLOCK_PX = 2048


class Level(NamedTuple):
    width_px: int
    height_px: int
    downsample: float
    """Pixels of level 0 in one of this level's."""


class Slide(ABC):
    """Levels from the finest down, with None for a scale that the file does not state.

    Reads may come from several threads. Close the slide, or use it in `with`.
    """

    pixel_size_um: float | None = None
    z_step_um: float | None = None
    planes = 1
    channels = 1
    is_rgb = False

    def __init__(self, path: Path, sizes: Sequence[tuple[int, int]]) -> None:
        self.path = path
        self.width_px, self.height_px = sizes[0]
        if max(sizes[0]) > MAX_SIDE_PX:
            raise InputError(f"{path} is too large: the limit is {MAX_SIDE_PX:,} pixels a side.")
        self.levels = tuple(Level(*size, _downsample(sizes[0], size)) for size in sizes)

    def level_for(self, downsample: float) -> int:
        """The coarsest level that is at least as fine as `downsample`."""
        return max(sum(level.downsample <= downsample * 1.02 for level in self.levels) - 1, 0)

    def read(self, level: int, x: int, y: int, width: int, height: int, plane: int = 0) -> Image:
        """(y, x, channels) in the file's number type. The box is in the level's pixels, and is cut to it."""
        size = self.levels[level]
        x0, y0 = max(x, 0), max(y, 0)
        x1, y1 = min(x + width, size.width_px), min(y + height, size.height_px)
        if x1 <= x0 or y1 <= y0:
            return np.zeros((max(y1 - y0, 0), max(x1 - x0, 0), self.channels), np.uint8)
        check_size(self.path, (y1 - y0, x1 - x0, self.channels), 1)
        with decoding(self.path):
            return self._read(level, x0, y0, x1, y1, plane)

    def grey(self, pixels: Image, channel: int = 0) -> Image:
        """One channel, from 1, of what `read` gave; for 0, the brightness of a grey or RGB slide."""
        if channel > self.channels or (channel == 0 and self.channels > 1 and not self.is_rgb):
            raise InputError(f"{self.path} has {self.channels} channel(s): choose one, from 1.")
        return pixels[..., channel - 1] if channel else to_grey(pixels)

    def overview(self, longest_px: int = 2048, plane: int = 0) -> tuple[Image, float]:
        """The whole slide, no larger than `longest_px`, and its downsample. Needs no pyramid."""
        level = self.level_for(max(self.width_px, self.height_px) / longest_px)
        width, height, downsample = self.levels[level]
        step = math.ceil(max(width, height) / longest_px)
        side = step * math.ceil(_OVERVIEW_BLOCK_PX / step)
        rows = [
            np.hstack(
                [_binned(self.read(level, x, y, side, side, plane), step) for x in range(0, width, side)]
            )
            for y in range(0, height, side)
        ]
        return np.vstack(rows), downsample * step

    @abstractmethod
    def _read(self, level: int, x0: int, y0: int, x1: int, y1: int, plane: int) -> Image: ...

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _downsample(full: tuple[int, int], size: tuple[int, int]) -> float:
    """A whole number if the level's size is only rounded."""
    ratio = max(full) / max(size)
    return float(round(ratio)) if abs(max(full) / max(round(ratio), 1) - max(size)) < 1 else ratio


def _binned(pixels: Image, step: int) -> Image:
    import cv2

    size = -(-pixels.shape[1] // step), -(-pixels.shape[0] // step)
    channels = [
        cv2.resize(channel.astype(np.float32), size, interpolation=cv2.INTER_AREA)
        for channel in np.moveaxis(pixels, -1, 0)
    ]
    return np.dstack(channels).astype(pixels.dtype)
