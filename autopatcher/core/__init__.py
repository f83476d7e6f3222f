"""Clock, cancellation, errors, geometry and the base of all settings."""

from autopatcher.core._atomic import atomic_write
from autopatcher.core._bundled import bundled_path
from autopatcher.core._cancel import CancelToken
from autopatcher.core._clamp_mode import ClampMode
from autopatcher.core._clock import Clock, Repeating, VirtualClock, WallClock, never, wait_until
from autopatcher.core._compiled import compiled
from autopatcher.core._errors import AutopatcherError, Cancelled, InputError, UnknownPixelSize
from autopatcher.core._geometry import (
    Image,
    Point,
    Vector,
    VectorLike,
    angles_from_axis,
    axis_from_angles,
    length,
    off_axis,
    perpendiculars,
    point,
    vector,
)
from autopatcher.core._settings import Settings, allowed_range, ranged, validate_settings

__all__ = [
    "AutopatcherError",
    "CancelToken",
    "Cancelled",
    "ClampMode",
    "Clock",
    "Image",
    "InputError",
    "Point",
    "Repeating",
    "Settings",
    "UnknownPixelSize",
    "Vector",
    "VectorLike",
    "VirtualClock",
    "WallClock",
    "allowed_range",
    "angles_from_axis",
    "atomic_write",
    "axis_from_angles",
    "bundled_path",
    "compiled",
    "length",
    "never",
    "off_axis",
    "perpendiculars",
    "point",
    "ranged",
    "validate_settings",
    "vector",
    "wait_until",
]
