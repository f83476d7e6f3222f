"""Points are (x, y, z) in µm with z upwards; arrays are (z, y, x)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float, float]
Vector = NDArray[np.float64]
VectorLike = Sequence[float] | NDArray[np.floating[Any]]
Image = NDArray[Any]


def vector(values: VectorLike) -> Vector:
    return np.array(values, dtype=np.float64)


def point(values: VectorLike) -> Point:
    return (float(values[0]), float(values[1]), float(values[2]))


def length(values: VectorLike) -> float:
    return math.hypot(*values)


def axis_from_angles(yaw_deg: float, tilt_deg: float) -> Vector:
    """The unit vector in which a pipette points: yaw from +x towards +y, tilt below the horizontal."""
    yaw, tilt = math.radians(yaw_deg), math.radians(tilt_deg)
    return vector((math.cos(yaw) * math.cos(tilt), math.sin(yaw) * math.cos(tilt), -math.sin(tilt)))


def angles_from_axis(axis: VectorLike) -> tuple[float, float]:
    """Yaw in [0, 360) and tilt, in degrees: the inverse of `axis_from_angles`."""
    x, y, z = point(axis)
    # A tiny negative angle rounds to 360 in the first modulo.
    return math.degrees(math.atan2(y, x)) % 360 % 360, math.degrees(math.atan2(-z, math.hypot(x, y)))


def off_axis(offset: Vector, axis: Vector) -> Vector:
    """The part of `offset` at right angles to the unit vector `axis`."""
    return offset - float(offset @ axis) * axis


def perpendiculars(axis: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors across `axis`: the first level, the second as near to upwards as can be."""
    side = vector((-axis[1], axis[0], 0.0))
    side = side / length(side) if length(side) > 1e-9 else vector((0.0, 1.0, 0.0))
    return side, vector(np.cross(axis, side))
