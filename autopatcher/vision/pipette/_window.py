"""Turned and scaled cut-outs of a picture."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector

_GRAINS_ACROSS = 1200
_SMALLEST_GRAIN_PX = 0.45


def heading(yaw_rad: float) -> Vector:
    return vector((math.cos(yaw_rad), math.sin(yaw_rad)))


def blur(image: Image, sigma: float) -> Image:
    return cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE)


def slopes(image: Image) -> tuple[Image, Image]:
    """The change per sample along columns and along rows."""
    return cv2.Scharr(image, -1, 1, 0, scale=1 / 32), cv2.Scharr(image, -1, 0, 1, scale=1 / 32)


@dataclass(frozen=True)
class Window:
    """Samples `pitch_px` apart, with columns along `yaw_rad` and the first sample at `corner_px`."""

    corner_px: Vector
    yaw_rad: float
    pitch_px: float
    columns: int
    rows: int

    @classmethod
    def along(
        cls, point_px: Vector, yaw_rad: float, pitch_px: float, behind: int, ahead: int, aside: int
    ) -> "Window":
        """The window in which the point is at column `behind` of the middle row, `aside`."""
        corner_px = cls(point_px, yaw_rad, pitch_px, 1, 1).to_px(vector((-behind, -aside)))
        return cls(corner_px, yaw_rad, pitch_px, behind + ahead + 1, 2 * aside + 1)

    @property
    def _steps(self) -> Vector:
        return self.pitch_px * np.array([heading(self.yaw_rad), heading(self.yaw_rad + math.pi / 2)])

    def to_px(self, samples: Vector) -> Vector:
        return self.corner_px + samples @ self._steps

    def cut(self, image: Image, scale: float = 1.0, border: int = cv2.BORDER_REPLICATE) -> Image:
        """The window's samples of an image whose pixels are `scale` times as large as the picture's."""
        matrix = np.column_stack([self._steps.T, self.corner_px]) / scale
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(image, matrix, (self.columns, self.rows), flags=flags, borderMode=border)


class _Pyramid:
    """A grey image that can be cut at any scale without aliasing."""

    def __init__(self, image: Image) -> None:
        self._levels: list[Image] = [image.astype(np.float32)]

    def cut(self, window: Window) -> Image:
        level = max(0, math.floor(math.log2(window.pitch_px) + 0.3))
        while len(self._levels) <= level:
            self._levels.append(cv2.pyrDown(self._levels[-1]))
        return window.cut(self._levels[level], 2**level)


class Picture(_Pyramid):
    """A whole image, without the flat corners or margins that turning or padding may have left.

    Lengths are reckoned in grains, a fixed share of the picture's size, because the pixel size is often
    unknown. A grain is about a pixel of a usual camera.
    """

    def __init__(self, image: Image) -> None:
        super().__init__(image)
        self.height, self.width = image.shape
        self.exposed = _exposed(image)
        area = cv2.countNonZero(self.exposed)
        self.grain_px = max(math.sqrt(area) / _GRAINS_ACROSS, _SMALLEST_GRAIN_PX)
        if area < image.size:
            self._levels[0][self.exposed == 0] = np.median(image[::4, ::4][self.exposed[::4, ::4] > 0])

    def seen(self, window: Window, margin: int) -> Image:
        """1 for the samples that are more than `margin` samples inside the picture, else 0."""
        inside = window.cut(self.exposed, border=cv2.BORDER_CONSTANT)
        return cv2.erode(inside, np.ones((2 * margin + 1,) * 2, np.uint8)).astype(np.float32)


def _exposed(image: Image) -> Image:
    corners = image[[0, 0, -1, -1], [0, -1, 0, -1]]
    filled = cv2.erode((image[::4, ::4] != corners[0]).astype(np.uint8), np.ones((3, 3), np.uint8))
    if (corners != corners[0]).any() or filled.mean() < 1 / 5:
        return np.ones(image.shape, np.uint8)
    hull = cv2.convexHull(4 * cv2.findNonZero(filled))
    return cv2.fillConvexPoly(np.zeros(image.shape, np.uint8), hull, (1,))


def cut_stack(pixels: Image, window: Window) -> Image:
    """The window's samples of every plane, as float32. Only that part of the stack is converted."""
    corners = window.to_px(np.array([(x, y) for x in (0, window.columns) for y in (0, window.rows)], float))
    last = vector(pixels.shape[:0:-1]) - 1
    left, top = np.clip(corners.min(axis=0) - 4, 0, last).astype(int)
    right, bottom = np.clip(corners.max(axis=0) + 4, 0, last).astype(int) + 1
    within = replace(window, corner_px=window.corner_px - (left, top))
    return np.array([_Pyramid(plane[top:bottom, left:right]).cut(within) for plane in pixels])
