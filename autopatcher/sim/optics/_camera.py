"""What is fixed to the camera: uneven light, dust and shot noise."""

import math

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from autopatcher.core import Image
from autopatcher.sim.optics._raster import Grid, enlarge, smooth_noise
from autopatcher.sim.optics._settings import OpticsSettings

_NOISE_GREY = 160.0
_NOISE_STORE = 2**17
_ROOT_STEPS = 1024
"""Roots of grey levels are 16-bit fixed-point numbers, which halves the memory that a frame crosses."""


def illumination(settings: OpticsSettings, width: int, height: int, rng: np.random.Generator) -> Image:
    """Relative brightness of an empty field."""
    x = np.linspace(-1, 1, width, dtype=np.float32)[None, :]
    y = np.linspace(-1, 1, height, dtype=np.float32)[:, None]
    centre_x, centre_y = rng.uniform(-0.5, 0.5, 2).tolist()
    clouds = cv2.resize(smooth_noise(rng, (12, 16), 1.5), (width, height), interpolation=cv2.INTER_CUBIC)
    light: Image = np.exp(
        settings.uneven_light * (0.35 - 0.6 * ((x - centre_x) ** 2 + (y - centre_y) ** 2) + 0.07 * clouds)
    )
    for across, down, size, darkness in rng.random((settings.dust_specks, 4)).tolist():
        radius = max(1.0, width * (0.003 + 0.012 * size**2))
        rows, columns = np.arange(height) - down * height, np.arange(width) - across * width
        near_rows, near_columns = np.abs(rows) < 3 * radius, np.abs(columns) < 3 * radius
        out = np.hypot(rows[near_rows, None], columns[near_columns]) / radius
        # A speck far from any focal plane casts a soft shadow with a diffraction ring.
        shadow = np.exp(-(out**2) / 1.5) * np.cos(1.2 * out**2)
        light[np.ix_(near_rows, near_columns)] *= 1 - (0.03 + 0.07 * darkness) * shadow
    return light


class Sensor:
    """It works on the square root of the grey levels, in which shot noise is the same everywhere."""

    def __init__(self, settings: OpticsSettings, rng: np.random.Generator) -> None:
        self._rng = rng
        self._height = settings.height_px
        self._root = np.zeros((settings.height_px, settings.width_px), np.int16)
        store = rng.standard_normal(_NOISE_STORE, np.float32) * (settings.noise / 2 / math.sqrt(_NOISE_GREY))
        self._noise_rows = sliding_window_view(
            np.rint(store * _ROOT_STEPS).astype(np.int16), settings.width_px
        )

    def expose(self, light: Image, grey: float, binning: int, frame: Grid) -> None:
        """Set what the next frames show: `grey` times `light`, which is binned and is overwritten."""
        root = cv2.sqrt(np.maximum(light, 0, out=light), dst=light)
        fixed = cv2.addWeighted(root, math.sqrt(grey) * _ROOT_STEPS, root, 0, 0, dtype=cv2.CV_16S)
        self._root = enlarge(fixed, binning, frame)

    def read(self) -> Image:
        """A frame with fresh noise."""
        # New normal numbers would cost more than all the rest. Each row takes its own stretch of a store,
        # so that no shift makes the noise of two frames match.
        noisy = self._noise_rows[self._rng.integers(len(self._noise_rows), size=self._height)]
        cv2.add(noisy, self._root, dst=noisy)
        return cv2.multiply(noisy, noisy, scale=_ROOT_STEPS**-2, dtype=cv2.CV_8U)
