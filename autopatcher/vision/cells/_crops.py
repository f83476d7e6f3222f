"""Randomly turned, scaled and degraded crops of labelled planes, for training."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from autopatcher.core import Image
from autopatcher.vision.cells._layout import CENTRE, SIZE, X, Y

CROP_PX = 97
_MIDDLE_PX = (CROP_PX - 1) / 2
_ZOOM = 1.3
_STRETCH = 1.12


@dataclass(frozen=True, eq=False)
class LabelledPlane:
    """Prepared (y, x) pixels and their table of boxes. NaN marks an unknown defocus or health."""

    pixels: Image
    boxes: NDArray[np.float32]


def training_crop(planes: Sequence[LabelledPlane], rng: np.random.Generator) -> LabelledPlane:
    """A crop with all the augmentation that makes a few labels go far."""
    crop = random_crop(planes, rng)
    if rng.random() < 0.3:
        crop = _with_transplant(crop, planes, rng)
    return degraded(crop, rng)


def random_crop(planes: Sequence[LabelledPlane], rng: np.random.Generator) -> LabelledPlane:
    """Any turn or mirror image, which also turns the DIC shear. One crop in three is sure to have a cell."""
    plane = planes[int(rng.integers(len(planes)))]
    size = np.array(plane.pixels.shape[::-1])
    if len(plane.boxes) and rng.random() < 1 / 3:
        middle = plane.boxes[rng.integers(len(plane.boxes)), CENTRE] + rng.uniform(-30, 30, 2)
    else:
        margin = np.minimum(size / 2, 30)
        middle = rng.uniform(margin, size - margin)
    return _warped(plane, middle, rng)


def _with_transplant(
    crop: LabelledPlane, donors: Sequence[LabelledPlane], rng: np.random.Generator
) -> LabelledPlane:
    """Blend one of the donors' cells into a free place, so that its surroundings cannot be learnt."""
    donor = donors[int(rng.integers(len(donors)))]
    if not len(donor.boxes):
        return crop
    chosen = rng.integers(len(donor.boxes))
    graft = _warped(donor, donor.boxes[chosen, CENTRE] + rng.uniform(-28, 28, 2), rng)
    box = graft.boxes[chosen]
    if not is_free(crop, box):
        return crop
    rows, columns = np.ogrid[:CROP_PX, :CROP_PX]
    half_width, half_height = box[SIZE] / 2
    outwards = np.hypot((columns - box[X]) / half_width, (rows - box[Y]) / half_height)
    share = np.clip((1.45 - outwards) / 0.4, 0, 1) * rng.uniform(0.75, 1)
    # Weights whose squares sum to 1 keep the texture's contrast, so the seam does not show.
    pixels = graft.pixels * np.sqrt(share) + crop.pixels * np.sqrt(1 - share)
    return LabelledPlane(pixels.astype(np.float32), np.vstack([crop.boxes, box]))


def is_free(crop: LabelledPlane, box: NDArray[np.float32]) -> bool:
    """Whether a cell in `box` would at most touch those that the crop has."""
    apart = (crop.boxes[:, CENTRE] - box[CENTRE]) / (crop.boxes[:, SIZE] + box[SIZE]) * 2
    return bool((np.hypot(*apart.T) > 1).all())


def smooth_noise(rng: np.random.Generator, sigma_px: float) -> Image:
    """A crop of blurred noise with a standard deviation of 1."""
    side = max(4, min(CROP_PX, round(CROP_PX / sigma_px)))
    noise = cv2.GaussianBlur(rng.standard_normal((side, side), np.float32), (0, 0), sigma_px * side / CROP_PX)
    noise = cv2.resize(noise, (CROP_PX, CROP_PX), interpolation=cv2.INTER_CUBIC)
    scaled: Image = (noise - noise.mean()) / noise.std()
    return scaled


def degraded(crop: LabelledPlane, rng: np.random.Generator) -> LabelledPlane:
    """As another camera, objective or depth would show it."""
    pixels = crop.pixels
    pixels = pixels + rng.uniform(-0.6, 0.9) * (
        pixels - cv2.GaussianBlur(pixels, (0, 0), rng.uniform(0.7, 3))
    )
    for sigma_px, strongest in ((rng.uniform(0.3, 1.2), 0.5), (rng.uniform(2, 10), 0.5)):
        pixels = pixels + strongest * rng.random() ** 2 * smooth_noise(rng, sigma_px)
    gain = 1.3 ** rng.uniform(-1, 1) * (crop.pixels.std() + 1e-3) / (pixels.std() + 1e-3)
    return LabelledPlane((pixels * gain).astype(np.float32), crop.boxes)


def _warped(plane: LabelledPlane, middle: NDArray[np.floating], rng: np.random.Generator) -> LabelledPlane:
    turn = rng.uniform(0, 2 * math.pi)
    cos, sin = math.cos(turn), math.sin(turn)
    scales = _ZOOM ** rng.uniform(-1, 1) * _STRETCH ** rng.uniform(-1, 1, 2) * (rng.choice((-1, 1)), 1)
    linear = np.array([[cos, -sin], [sin, cos]]) * scales
    shift = _MIDDLE_PX - linear @ middle
    pixels = cv2.warpAffine(
        plane.pixels.astype(np.float32),
        np.column_stack([linear, shift]),
        (CROP_PX, CROP_PX),
        flags=cv2.INTER_CUBIC,
    )
    boxes = plane.boxes.copy()
    boxes[:, CENTRE] = plane.boxes[:, CENTRE] @ linear.T + shift
    # The new box is that of the ellipse inside the old one.
    boxes[:, SIZE] = np.sqrt(plane.boxes[:, SIZE] ** 2 @ linear.T**2)
    return LabelledPlane(pixels, boxes)
