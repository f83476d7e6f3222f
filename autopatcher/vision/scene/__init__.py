"""The picture as a whole: how far it has moved, and where the slice's surface is."""

from autopatcher.vision.scene._shift import Shift, measure_shift
from autopatcher.vision.scene._surface import find_surface_plane

__all__ = ["Shift", "find_surface_plane", "measure_shift"]
