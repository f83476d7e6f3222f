"""Kanade-Lucas-Tomasi tracking of minimum-eigenvalue features (Koós 2019, section 5.3.2)."""

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision.tracking._patch import Patch
from autopatcher.vision.tracking._settings import TrackingSettings

_MOST_FEATURES = 80
_FILTER = 5
_NEIGHBOURHOOD = 11
_AGREEMENT = 1.0
"""How far, in samples, a feature may stray from the cell's own motion."""


class Features:
    """Each is followed from the picture in which it was chosen, so errors do not add up over frames."""

    def __init__(self, patch: Patch, centre_px: Vector, half: int, settings: TrackingSettings) -> None:
        self._settings, self._half = settings, half + _NEIGHBOURHOOD // 2
        window = patch.around(centre_px, self._half)
        self._picture = _as_bytes(window.values)
        corners = cv2.goodFeaturesToTrack(
            self._picture, _MOST_FEATURES, 0.01, 3, mask=_clear(window), blockSize=_FILTER
        )
        self._points = np.zeros((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)
        self._seeded = len(self._points)

    @property
    def too_few(self) -> bool:
        left = len(self._points)
        return left <= self._settings.reseed_count or left < self._settings.reseed_share * self._seeded

    def follow(self, patch: Patch, guess_px: Vector) -> Vector:
        """The centre by the features' median motion. Those that are hidden or stray are dropped."""
        if self.too_few:
            return guess_px
        window = patch.around(guess_px, self._half)
        moved, found, _ = cv2.calcOpticalFlowPyrLK(
            self._picture,
            _as_bytes(window.values),
            self._points,
            self._points.copy(),
            winSize=(_NEIGHBOURHOOD,) * 2,
            maxLevel=0,
        )
        steps = moved - self._points
        columns, rows = self._points.astype(int).T
        valid = (found.ravel() > 0) & (np.hypot(*steps.T) <= _AGREEMENT) & (_clear(window)[rows, columns] > 0)
        self._points = self._points[valid]
        return (
            guess_px if self.too_few else guess_px + vector(np.median(steps[valid], axis=0)) * patch.binning
        )


def _as_bytes(relief: Image) -> Image:
    picture: Image = np.clip(128 + 24 * relief, 0, 255).astype(np.uint8)
    return picture


def _clear(window: Patch) -> Image:
    """Where a feature's whole neighbourhood is visible."""
    square = np.ones((_NEIGHBOURHOOD,) * 2, np.uint8)
    return cv2.erode(window.visible.astype(np.uint8), square, borderValue=(0,))
