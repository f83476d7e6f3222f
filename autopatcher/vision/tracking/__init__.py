"""Following the chosen cell sideways, in depth and along its membrane."""

from autopatcher.vision.tracking._boundary import BoundaryTracker, Outline
from autopatcher.vision.tracking._depth import DepthShift, DepthTracker
from autopatcher.vision.tracking._lateral import LateralTracker, TrackPoint
from autopatcher.vision.tracking._mask import pipette_mask
from autopatcher.vision.tracking._settings import TrackingSettings

__all__ = [
    "BoundaryTracker",
    "DepthShift",
    "DepthTracker",
    "LateralTracker",
    "Outline",
    "TrackPoint",
    "TrackingSettings",
    "pipette_mask",
]
