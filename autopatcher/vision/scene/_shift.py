"""How far a picture has moved, by normalised cross-correlation."""

from dataclasses import dataclass

import cv2

from autopatcher.core import Image
from autopatcher.vision._pixels import shrunk, summit

_WORKING_WIDTH_PX = 700
_PATCH_SHARE = 0.4
_MIN_LIKENESS = 0.35


@dataclass(frozen=True)
class Shift:
    x_px: float
    y_px: float
    likeness: float
    """The correlation at the best match, up to 1."""


def measure_shift(before: Image, after: Image) -> Shift | None:
    """Where the middle of `before` has gone in `after`, up to 0.3 of the picture; None if it is not there."""
    shrink = max(round(before.shape[1] / _WORKING_WIDTH_PX), 1)
    first, second = (_detail(image, shrink) for image in (before, after))
    top, left = (round(size * (1 - _PATCH_SHARE) / 2) for size in first.shape)
    patch = first[top:-top, left:-left]
    if not patch.std() > 1e-6:
        return None
    scores = cv2.matchTemplate(second, patch, cv2.TM_CCOEFF_NORMED)
    _, best, _, (x, y) = cv2.minMaxLoc(scores)
    if best < _MIN_LIKENESS or not (0 < x < scores.shape[1] - 1 and 0 < y < scores.shape[0] - 1):
        return None
    return Shift(
        shrink * (summit(scores[y], x) - left),
        shrink * (summit(scores[:, x], y) - top),
        float(best),
    )


def _detail(image: Image, shrink: int) -> Image:
    """Without the noise and the uneven light, neither of which moves with the stage."""
    small = shrunk(image, shrink)
    detail: Image = cv2.GaussianBlur(small, (0, 0), 1.0) - cv2.GaussianBlur(small, (0, 0), 6.0)
    return detail
