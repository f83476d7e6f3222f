"""Finding a picture again by masked, normalised cross-correlation."""

from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision._pixels import summit
from autopatcher.vision.tracking._patch import Patch, Target

_RIM_UM = 2.5
_LEAST_VISIBLE, _AMPLY_VISIBLE = 0.15, 0.6
_LEAST_CLARITY = 4.0


@dataclass(frozen=True, eq=False)
class Match:
    centre_px: Vector
    likeness: float
    """The correlation, lowered where much of the template is hidden."""
    chance: float
    """The standard deviation of the correlation with other places."""

    def convinces(self, least_likeness: float) -> bool:
        return self.likeness >= min(max(least_likeness, min(_LEAST_CLARITY * self.chance, 0.7)), 0.95)


def beyond_oval(radii: Vector, half: int) -> Image:
    """Roughly how many samples each point of an odd square lies outside the oval in its middle."""
    y, x = np.ogrid[-half : half + 1, -half : half + 1]
    beyond: Image = ((np.hypot(x / radii[0], y / radii[1]) - 1) * radii.min()).astype(np.float32)
    return beyond


def cell_weights(target: Target) -> Image:
    """An odd square of samples: 1 on the cell, fading to 0 just beyond its rim."""
    radii, rim = target.radii_px / target.binning, target.samples(_RIM_UM)
    weights: Image = np.clip(2 - 2 * beyond_oval(radii, round(radii.max()) + rim) / rim, 0, 1)
    return weights


class Template:
    """What `patch` shows around `centre_px`, as far as `weights` reach."""

    def __init__(self, patch: Patch, centre_px: Vector, weights: Image) -> None:
        self.half = len(weights) // 2
        nearest_px = patch.to_pixels(patch.to_samples(centre_px).round())
        self._offset_px = centre_px - nearest_px
        own = patch.around(nearest_px, self.half)
        self._weights = weights * own.visible
        self._weighted = self._weights * own.values
        self._energy = self._weighted * own.values

    def find(self, patch: Patch, near_px: Vector, within_px: float) -> Match:
        """The best place in `patch` that is no further than `within_px` from `near_px`."""
        likeness = self._likeness(patch)
        x, y = patch.to_samples(near_px - self._offset_px) - self.half
        rows, columns = np.ogrid[: len(likeness), : likeness.shape[1]]
        allowed = np.hypot(columns - x, rows - y) <= max(within_px / patch.binning, 1)
        candidates = np.where(allowed, likeness, 0)
        row, column = divmod(int(np.argmax(candidates)), likeness.shape[1])
        place = vector((summit(likeness[row], column), summit(likeness[:, column], row))) + self.half
        elsewhere = likeness[likeness != 0]
        return Match(
            patch.to_pixels(place) + self._offset_px,
            min(float(candidates[row, column]), 1.0),
            1.48 * float(np.median(np.abs(elsewhere))) if elsewhere.size else 1.0,
        )

    def _likeness(self, patch: Patch) -> Image:
        product = cv2.matchTemplate(patch.values, self._weighted, cv2.TM_CCORR)
        theirs = cv2.matchTemplate(patch.values**2, self._weights, cv2.TM_CCORR)
        ours = np.maximum(cv2.matchTemplate(patch.visible, self._energy, cv2.TM_CCORR), 0)
        share = ours / (float(self._energy.sum()) + 1e-9)
        likeness: Image = product / np.sqrt(np.maximum(theirs * ours, 1.0))
        likeness *= np.sqrt(np.minimum(share / _AMPLY_VISIBLE, 1)) * (share >= _LEAST_VISIBLE)
        return likeness
