"""Perona-Malik diffusion with eight neighbours (Štajduhar 2019, equations 3.7 and 3.21)."""

import math

import numpy as np

from autopatcher.core import Image
from autopatcher.histology.detection._settings import PUBLISHED_PIXEL_UM, DetectionSettings

_STABLE_STEP = 1 / 7


def step_count(pixel_size_um: float, settings: DetectionSettings) -> int:
    return math.ceil(_duration(pixel_size_um, settings) - 1e-6)


def _duration(pixel_size_um: float, settings: DetectionSettings) -> float:
    """In steps of 1/7. Equation 3.27: steps × pixel area is constant."""
    return settings.diffusion_steps * (PUBLISHED_PIXEL_UM / pixel_size_um) ** 2


def diffuse(grey: Image, pixel_size_um: float, settings: DetectionSettings) -> Image:
    """Smooth a (y, x) image of 8-bit grey levels but keep its edges; gives float32."""
    from autopatcher.histology.detection._diffusion_kernel import diffuse_in_place

    image = np.array(grey, np.float32, order="C")
    steps = step_count(pixel_size_um, settings)
    edge = settings.diffusion_lambda * pixel_size_um / PUBLISHED_PIXEL_UM
    if steps:
        time_step = _STABLE_STEP * _duration(pixel_size_um, settings) / steps
        diffuse_in_place(image, edge, steps, np.float32(time_step))
    return image
