"""Faint somata and look-alikes painted into any texture: a wider range than the simulator draws.

Lengths are in prepared pixels and brightness is in units of the texture's contrast.
"""

import math

import cv2
import numpy as np

from autopatcher.vision.cells._crops import CROP_PX, LabelledPlane, is_free, smooth_noise
from autopatcher.vision.cells._layout import COLUMNS

_ROWS, _COLUMNS = np.mgrid[:CROP_PX, :CROP_PX].astype(np.float32)


def random_texture(rng: np.random.Generator) -> LabelledPlane:
    """Neuropil of a random grain, with grains and fibres in relief."""
    slope = rng.uniform(-0.3, 0.2)
    pixels = sum(
        smooth_noise(rng, sigma) * sigma**slope * rng.uniform(0.5, 1.2) for sigma in (0.75, 1.2, 2.2, 4.5)
    )
    bodies = np.zeros((CROP_PX, CROP_PX), np.float32)
    for _ in range(rng.integers(40)):
        long = int(1 + 30 * rng.random() ** 5)
        axes = (long, min(long, int(rng.integers(1, 4))))
        centre = rng.integers(CROP_PX, size=2).tolist()
        cv2.ellipse(bodies, centre, axes, rng.uniform(0, 180), 0, 360, rng.normal(0.4, 1), -1)
    bodies = _blur(bodies, rng.uniform(0.6, 1.5))
    pixels += 0.7 * bodies + 2 * _relief(bodies, rng.uniform(0, 7))
    pixels *= np.exp(0.15 * smooth_noise(rng, 8))
    return LabelledPlane(pixels / pixels.std(), np.zeros((0, COLUMNS), np.float32))


def with_painted_cells(crop: LabelledPlane, rng: np.random.Generator) -> LabelledPlane:
    shear_rad = rng.uniform(0, 2 * math.pi)
    for is_cell in [True] * rng.integers(4) + [False] * rng.integers(3):
        radius = rng.uniform(7, 17) if is_cell else rng.uniform(3, 11)
        inside, box = _outline(rng, radius)
        if not is_free(crop, box):
            continue
        if is_cell:
            pixels = _soma(crop.pixels, inside, radius, shear_rad, rng)
            crop = LabelledPlane(pixels, np.vstack([crop.boxes, box]))
        else:
            crop = LabelledPlane(crop.pixels + _look_alike(inside, radius, shear_rad, rng), crop.boxes)
    return crop


def _outline(rng: np.random.Generator, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Roughly the distance inside a round, oval or triangular outline, and its slightly loose box."""
    x, y = rng.uniform(6, CROP_PX - 6, 2).tolist()
    turn, stretch = rng.uniform(0, math.pi), 1 + 0.35 * rng.random() ** 1.5
    cos, sin = math.cos(turn), math.sin(turn)
    along = ((_COLUMNS - x) * cos + (_ROWS - y) * sin) / stretch
    across = ((_ROWS - y) * cos - (_COLUMNS - x) * sin) * stretch
    angle = np.arctan2(across, along)
    edge = 1 + sum(
        rng.normal(0, size) * np.cos(lobes * angle + rng.uniform(0, 7))
        for lobes, size in ((3, 0.07), (4, 0.03), (5, 0.02))
    )
    width, height = math.hypot(stretch * cos, sin / stretch), math.hypot(stretch * sin, cos / stretch)
    box = np.array([x, y, 2 * radius * width + 4, 2 * radius * height + 4, 1, np.nan, np.nan], np.float32)
    return radius * edge - np.hypot(along, across), box


def _soma(
    texture: np.ndarray, inside: np.ndarray, radius: float, shear_rad: float, rng: np.random.Generator
) -> np.ndarray:
    """A smooth, mostly brighter dome with a dark crescent and a broken rim."""
    body = _blur(np.clip(inside + 0.5, 0, 1), rng.uniform(0.5, 1.4))
    dome = _blur(body, radius * rng.uniform(0.15, 0.35))
    edge = _relief(body, shear_rad)
    edge /= np.abs(edge).max()
    slope = _relief(dome, shear_rad)
    slope /= np.abs(slope).max()
    rim = np.exp(-np.minimum(((inside + 0.7) / rng.uniform(0.8, 2)) ** 2, 30))
    partial = np.clip(0.8 + 0.55 * smooth_noise(rng, 4), 0, 1.8)
    shading = partial * (
        rng.uniform(0.8, 2.2) * np.minimum(edge, 0)
        + rng.uniform(0, 1.6) * np.maximum(edge, 0)
        - rng.uniform(0, 1) * rim
    )
    shading += rng.uniform(0, 1.3) * slope + rng.uniform(-0.1, 1.3) * body
    shading -= rng.uniform(0, 1) * _blur(body, radius * 0.7) * (1 - body)
    coarse = _blur(texture, 2)
    hidden = rng.uniform(0.2, 0.65) * (texture - coarse) + rng.uniform(0.1, 0.7) * coarse
    return texture - body * hidden + rng.uniform(0.75, 1.5) * shading


def _look_alike(inside: np.ndarray, radius: float, shear_rad: float, rng: np.random.Generator) -> np.ndarray:
    """A bright or dark blot far from focus, or a body too small for a neuron."""
    sharp = radius < 4.5
    blot = _blur(np.clip(inside + 0.5, 0, 1), 0.8 if sharp else radius * rng.uniform(0.35, 0.6))
    return rng.normal(0.6, 1.4) * blot + rng.uniform(0, 4) * _relief(blot, shear_rad)


def _blur(pixels: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(pixels, (0, 0), sigma)


def _relief(pixels: np.ndarray, shear_rad: float) -> np.ndarray:
    down, across = np.gradient(pixels)
    return math.cos(shear_rad) * across + math.sin(shear_rad) * down
