"""Loading the vision code before it is needed, so that no attempt waits for it with the rig in motion."""

import numpy as np

from autopatcher.core import CancelToken
from autopatcher.vision.pipette import find_tip
from autopatcher.vision.tracking import BoundaryTracker


def warm_up(cancel: CancelToken) -> None:
    """The first call of each kernel compiles it, or loads it from the cache."""
    pixels = np.random.default_rng(0).integers(100, 110, (128, 128), np.uint8)
    pixels[62:66, :64] = 20
    find_tip(pixels[40:88, 40:88], 0.4)
    cancel.check()
    no_pipette = np.zeros(pixels.shape, bool)
    BoundaryTracker(pixels, (90, 40), 0.4, pipette_mask=no_pipette).update(pixels, no_pipette)
