"""Grids of samples in the specimen, and the image operations that the drawing modules share."""

import math
from dataclasses import dataclass
from typing import TypeVar

import cv2
import numpy as np

from autopatcher.core import Image, Vector, VectorLike, vector

Region = tuple[slice, slice]
Place = tuple[float, float]
_Coordinate = TypeVar("_Coordinate", float, Vector)


def rotation(angle_rad: float) -> Vector:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[cos, -sin], [sin, cos]])


@dataclass(frozen=True)
class Grid:
    """Where an array lies: sample (column, row) is at origin + pitch * rotation(turn) @ (column, row)."""

    origin_um: Place
    pitch_um: float
    width: int
    height: int
    turn_rad: float = 0.0

    @classmethod
    def centred(
        cls, centre_um: VectorLike, pitch_um: float, width: int, height: int, turn_rad: float = 0.0
    ) -> "Grid":
        x, y = vector(centre_um)[:2] - pitch_um / 2 * rotation(turn_rad) @ (width - 1, height - 1)
        return cls((float(x), float(y)), pitch_um, width, height, turn_rad)

    def to_samples(self, x_um: _Coordinate, y_um: _Coordinate) -> tuple[_Coordinate, _Coordinate]:
        """Column and row. Plain numbers are many times quicker than small arrays."""
        cos, sin = math.cos(self.turn_rad) / self.pitch_um, math.sin(self.turn_rad) / self.pitch_um
        x, y = x_um - self.origin_um[0], y_um - self.origin_um[1]
        return cos * x + sin * y, cos * y - sin * x

    def to_um(self, column: float, row: float) -> Place:
        cos, sin = self.pitch_um * math.cos(self.turn_rad), self.pitch_um * math.sin(self.turn_rad)
        return self.origin_um[0] + cos * column - sin * row, self.origin_um[1] + sin * column + cos * row

    def corners_um(self) -> list[Place]:
        right, bottom = self.width - 1, self.height - 1
        return [self.to_um(column, row) for row in (0, bottom) for column in (0, right)]

    def coordinates_um(self) -> tuple[Image, Image]:
        """x and y of every sample, as arrays that broadcast against each other."""
        across = np.arange(self.width, dtype=np.float32)[None, :] * self.pitch_um
        down = np.arange(self.height, dtype=np.float32)[:, None] * self.pitch_um
        x, y = self.origin_um
        if not self.turn_rad:
            return x + across, y + down
        cos, sin = math.cos(self.turn_rad), math.sin(self.turn_rad)
        return x + cos * across - sin * down, y + sin * across + cos * down

    def coarser(self, factor: int) -> "Grid":
        """The grid that `enlarge` by `factor` turns into this one."""
        origin_um = self.to_um((factor - 1) / 2, (factor - 1) / 2)
        width, height = -(-self.width // factor), -(-self.height // factor)
        return Grid(origin_um, self.pitch_um * factor, width, height, self.turn_rad)

    def around(self, points_um: list[Place], margin_um: float = 0.0) -> "tuple[Region, Grid] | None":
        """The part of this grid that holds the points, unless they miss it."""
        columns, rows = zip(*[self.to_samples(x, y) for x, y in points_um], strict=True)
        margin = margin_um / self.pitch_um
        left, top = max(0, math.floor(min(columns) - margin)), max(0, math.floor(min(rows) - margin))
        right = min(self.width, math.ceil(max(columns) + margin) + 1)
        bottom = min(self.height, math.ceil(max(rows) + margin) + 1)
        if left >= right or top >= bottom:
            return None
        part = Grid(self.to_um(left, top), self.pitch_um, right - left, bottom - top, self.turn_rad)
        return (slice(top, bottom), slice(left, right)), part

    def covering(self, view: "Grid", step: int) -> "tuple[int, int, Grid]":
        """A stretch of this grid's endless lattice around `view`, after its first column and row.

        It starts and ends on multiples of `step`, so it stays the same while the view creeps.
        """
        corners = np.array([self.to_samples(x, y) for x, y in view.corners_um()]) / step
        left, top = (np.floor(corners.min(axis=0) - 0.75).astype(int) * step).tolist()
        width, height = (np.ceil(np.ptp(corners, axis=0) + 2.501).astype(int) * step).tolist()
        return left, top, Grid(self.to_um(left, top), self.pitch_um, width, height, self.turn_rad)

    def zeros(self) -> Image:
        return np.zeros((self.height, self.width), np.float32)


def resample(image: Image, source: Grid, target: Grid, border: int = cv2.BORDER_CONSTANT) -> Image:
    turn_rad, scale = target.turn_rad - source.turn_rad, target.pitch_um / source.pitch_um
    cos, sin = scale * math.cos(turn_rad), scale * math.sin(turn_rad)
    column, row = source.to_samples(*target.origin_um)
    matrix = np.array([[cos, -sin, column], [sin, cos, row]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, (target.width, target.height), flags=flags, borderMode=border)


def enlarge(image: Image, factor: int, target: Grid) -> Image:
    """Bring an image on `target.coarser(factor)` to `target`."""
    if factor == 1:
        return image
    return cv2.resize(image, None, fx=factor, fy=factor)[: target.height, : target.width]


def blur(image: Image, sigma: float) -> Image:
    """Gaussian blur; `sigma` is in samples."""
    size = 2 * math.ceil(2.8 * sigma) + 1
    return cv2.GaussianBlur(image, (size, size), sigma)


def relief(image: Image, shear_rad: float, slope: float, level: float = 0.0) -> Image:
    """DIC of an optical thickness: `slope` times its derivative along the shear, plus `level` of it."""
    x, y = slope * math.cos(shear_rad) / 2, slope * math.sin(shear_rad) / 2
    return cv2.filter2D(image, -1, np.array([[0, -y, 0], [-x, level, x], [0, y, 0]], np.float32))


def smoothstep(values: Image) -> Image:
    """0 up to 0, 1 from 1, and smooth between."""
    clipped: Image = np.clip(values, 0, 1)
    eased: Image = clipped * clipped * (3 - 2 * clipped)
    return eased


def smooth_noise(rng: np.random.Generator, shape: tuple[int, int], sigma: float) -> Image:
    """Noise of unit variance that joins up with itself at its borders."""
    pad = math.ceil(3 * sigma)
    white = np.pad(rng.random(shape, np.float32) - 0.5, pad, mode="wrap")
    noise = blur(white, sigma)[pad:-pad, pad:-pad]
    scaled: Image = (noise - noise.mean()) / noise.std()
    return scaled


def rounded(value: float, step: float) -> float:
    """Caches are keyed on rounded values, so that slow drift does not empty them on every frame."""
    return round(value / step) * step
