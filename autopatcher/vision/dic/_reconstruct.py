"""From a raw image or stack to its optical path length."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.vision._pixels import as_planes
from autopatcher.vision.dic._background import remove_background, remove_bias
from autopatcher.vision.dic._model import Plane, Progress, rms, sample_planes
from autopatcher.vision.dic._settings import ReconstructionSettings
from autopatcher.vision.dic._shear import ShearEstimate, shear_of_reliefs

LEAST_SIDE_PX = 8
_MOST_PLANE_PIXELS = 50_000_000
_MOST_PIXELS = 2**29  # 2 GiB of float32


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`pixels` is float32, of the input's shape, in grey levels × pixels (Hilbert: grey levels).

    `relief_rms` is the size of the input's relief in grey levels, of which the weights are multiples.
    """

    pixels: Plane
    shear: ShearEstimate
    relief_rms: float


def reconstruct(
    image: Image,
    settings: ReconstructionSettings | None = None,
    *,
    relief_rms: float | None = None,
    progress: Progress | None = None,
) -> Reconstruction:
    """Reconstruct a raw DIC image (y, x) or stack (z, y, x) of any number type (Koós 2019, chapter 2).

    The planes of a stack share one shear and one set of weights. Give an earlier result's `relief_rms` to
    treat this image with the very same weights. `progress` gets the share done, and may raise to stop.
    """
    _check_size(image)
    try:
        return _reconstruct(image, settings or ReconstructionSettings(), relief_rms, progress)
    except MemoryError:
        raise InputError("the reconstruction does not fit in this computer's free memory") from None


def _reconstruct(
    image: Image, settings: ReconstructionSettings, relief_rms: float | None, progress: Progress | None
) -> Reconstruction:
    from autopatcher.vision.dic._methods import apply_method

    planes = as_planes(image)

    def report(index: int, share: float) -> None:
        if progress:
            progress((index + share) / len(planes))

    report(0, 0)
    level = remove_background if settings.correct_background else remove_bias
    samples = [level(plane) for plane in sample_planes(image)]
    shear = (
        shear_of_reliefs(samples) if settings.shear_deg is None else ShearEstimate(settings.shear_deg % 360)
    )
    relief_rms = relief_rms or math.sqrt(np.mean([rms(sample) ** 2 for sample in samples]))
    result = np.zeros(planes.shape, np.float32)
    for index, plane in enumerate(planes):
        relief = samples[0] if len(planes) == 1 else level(plane)
        if relief.any():
            scale = relief_rms or rms(relief)
            result[index] = scale * apply_method(
                relief / scale, shear.angle_deg, settings, partial(report, index)
            )
        report(index, 1)
    return Reconstruction(result.reshape(image.shape), shear, relief_rms)


def _check_size(image: Image) -> None:
    size = " × ".join(map(str, image.shape[::-1])).removesuffix(" × 1" * (image.ndim == 3))
    if image.ndim not in (2, 3) or not image.size or min(image.shape[-2:]) < LEAST_SIDE_PX:
        raise InputError(f"an image of {size} pixels is too small: each side needs {LEAST_SIDE_PX} or more")
    if math.prod(image.shape[-2:]) > _MOST_PLANE_PIXELS or image.size > _MOST_PIXELS:
        raise InputError(
            f"an image of {size} pixels is too large: the limits are {_MOST_PLANE_PIXELS:,} in a plane "
            f"and {_MOST_PIXELS:,} in all"
        )
