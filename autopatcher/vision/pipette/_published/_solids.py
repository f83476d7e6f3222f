"""The 3D models, each with eight degrees of freedom. A state starts with the pivot's x, y and z.

The gradients are derived from the energies (4.14 and 4.22), since the printed ones disagree.
"""

import math
from typing import Protocol

import numpy as np

from autopatcher.core import Image, Vector, vector

_GOLDEN_RAD = math.pi * (3 - math.sqrt(5))
_DISC = np.sqrt((np.arange(32) + 0.5) / 32) * np.exp(1j * _GOLDEN_RAD * np.arange(32))
_SECTIONS = (np.arange(80) + 0.5) / 80
# Evenly spread points of a cylinder of radius 1 and length 1.
_FIRST = np.tile((_DISC - _DISC.mean()).real, len(_SECTIONS))
_SECOND = np.tile((_DISC - _DISC.mean()).imag, len(_SECTIONS))
_ALONG = np.repeat(_SECTIONS, len(_DISC))


class Volume:
    """A stack's intensity between its voxels: 0 for the background and beyond, about -1 for the pipette."""

    def __init__(self, pixels: Image, voxel_um: Vector, ground: float, pipette: float) -> None:
        self._pixels, self._voxel_um = pixels, voxel_um
        self._ground, self._gain = ground, 1 / (ground - pipette or 1)

    def at(self, points_um: Vector) -> tuple[Vector, Vector]:
        """Values and their gradients, by trilinear interpolation."""
        places = points_um / self._voxel_um
        low = np.floor(places)
        u, v, w = (places - low).T
        index = low.astype(np.intp).T[:, None] + np.array([[0], [1]])
        x, y, z = kept = np.clip(index, 0, np.array(self._pixels.shape[::-1])[:, None, None] - 1)
        in_x, in_y, in_z = kept == index
        cube = (self._pixels[z[:, None, None], y[:, None], x] - np.float64(self._ground)) * self._gain
        cube *= in_z[:, None, None] & in_y[:, None] & in_x
        square, square_rise = _between(cube, w), cube[1] - cube[0]
        edge = _between(square, v)
        rises = edge[1] - edge[0], _between(square[1] - square[0], u), _between(_between(square_rise, v), u)
        return _between(edge, u), np.column_stack(rises) / self._voxel_um


class Solid(Protocol):
    @property
    def rates(self) -> Vector: ...
    def energy(self, state: Vector) -> float: ...
    def gradient(self, state: Vector) -> Vector: ...
    def constrain(self, state: Vector) -> Vector: ...
    def start(self, pivot_um: Vector, azimuth_rad: float, polar_rad: float) -> Vector: ...
    def walls(self, state: Vector) -> Vector:
        """(wall, end, xyz), from the tip to the shank."""


class Cylinders:
    """Two wands on the dark walls: pivot, three Euler angles, half their gap and half their angle."""

    _RADIUS_UM, _LENGTH_UM = 0.8, 30.0
    _SIDE = np.repeat([1.0, -1.0], len(_ALONG))
    rates = vector((0.1, 0.1, 0.1, 1e-3, 1e-3, 2e-2, 0.1, 1e-3))

    def __init__(self, volume: Volume) -> None:
        self._volume = volume
        self._first, self._second = (np.tile(part, 2) * self._RADIUS_UM for part in (_FIRST, _SECOND))
        self._along = np.tile(_ALONG, 2) * self._LENGTH_UM

    def start(self, pivot_um: Vector, azimuth_rad: float, polar_rad: float) -> Vector:
        return vector((*pivot_um, azimuth_rad, polar_rad, 0, 0.8, 0.12))

    def constrain(self, state: Vector) -> Vector:
        return np.concatenate([state[:6], np.clip(state[6:], (0.3, 0.05), (5, 0.5))])

    def energy(self, state: Vector) -> float:
        return float(self._volume.at(state[:3] + self._local(state) @ _frame(*state[3:6]).T)[0].mean())

    def gradient(self, state: Vector) -> Vector:
        frame, local = _frame(*state[3:6]), self._local(state)
        arms = local @ frame.T
        forces = self._volume.at(state[:3] + arms)[1] / len(arms)
        _, outwards, backwards = (forces @ frame).T * self._SIDE
        opening = outwards @ local[:, 2] - backwards @ (local[:, 1] - self._SIDE * state[6])
        return vector((*_rigid_gradient(arms, forces, state[3], frame), outwards.sum(), opening))

    def walls(self, state: Vector) -> Vector:
        cos, sin = math.cos(state[7]), math.sin(state[7])
        return _walls(state, _frame(*state[3:6]), state[6], self._LENGTH_UM * sin, self._LENGTH_UM * cos)

    def _local(self, state: Vector) -> Vector:
        cos, sin = math.cos(state[7]), math.sin(state[7])
        aside = self._SIDE * (state[6] + self._along * sin) + self._second * cos
        return np.column_stack([self._first, aside, self._along * cos - self._SIDE * self._second * sin])


class Cone:
    """A truncated cone in the dye: pivot, two angles, the narrow end's radius, the slope and the length."""

    rates = vector((0.1, 0.1, 0.1, 1e-3, 1e-3, 0.05, 2e-4, 0.5))

    def __init__(self, volume: Volume) -> None:
        self._volume = volume

    def start(self, pivot_um: Vector, azimuth_rad: float, polar_rad: float) -> Vector:
        return vector((*pivot_um, azimuth_rad, polar_rad, 0.8, 0.12, 20))

    def constrain(self, state: Vector) -> Vector:
        """Unbounded, a mean is best for a cone that shrinks to the brightest voxel."""
        return np.concatenate([state[:5], np.clip(state[5:], (0.6, 0.1, 15), (5, 0.5, 60))])

    def energy(self, state: Vector) -> float:
        radii, local = self._local(state)
        values = self._volume.at(state[:3] + local @ _frame(state[3], state[4]).T)[0]
        return float(np.average(values, weights=radii**2))

    def gradient(self, state: Vector) -> Vector:
        frame, (radii, local) = _frame(state[3], state[4]), self._local(state)
        arms, shares = local @ frame.T, radii**2 / (radii @ radii)
        values, slopes = self._volume.at(state[:3] + arms)
        forces = slopes * shares[:, None]
        first, second, backwards = (forces @ frame).T
        # A wider section moves its points outwards, and also counts for more in the mean.
        widening = first * _FIRST + second * _SECOND + 2 * shares / radii * (values - shares @ values)
        flaring = widening @ _ALONG
        shape = widening.sum(), flaring * state[7], flaring * state[6] + backwards @ _ALONG
        return vector((*_rigid_gradient(arms, forces, state[3], frame)[:5], *shape))

    def walls(self, state: Vector) -> Vector:
        return _walls(state, _frame(state[3], state[4]), state[5], state[6] * state[7], state[7])

    def _local(self, state: Vector) -> tuple[Vector, Vector]:
        radii = state[5] + state[6] * state[7] * _ALONG
        return radii, np.column_stack([radii * _FIRST, radii * _SECOND, state[7] * _ALONG])


def _between(pair: Vector, share: Vector) -> Vector:
    return np.asarray(pair[0] + share * (pair[1] - pair[0]))


def _frame(azimuth_rad: float, polar_rad: float, roll_rad: float = 0.0) -> Vector:
    """The z-y-z rotation. Its last column points from the tip to the shank."""
    (cos_a, cos_p, cos_r), (sin_a, sin_p, sin_r) = (
        f((azimuth_rad, polar_rad, roll_rad)) for f in (np.cos, np.sin)
    )
    azimuth = np.array([[cos_a, -sin_a, 0], [sin_a, cos_a, 0], [0, 0, 1]])
    polar = np.array([[cos_p, 0, sin_p], [0, 1, 0], [-sin_p, 0, cos_p]])
    return np.asarray(azimuth @ polar @ np.array([[cos_r, -sin_r, 0], [sin_r, cos_r, 0], [0, 0, 1]]))


def _rigid_gradient(arms: Vector, forces: Vector, azimuth_rad: float, frame: Vector) -> Vector:
    """By the pivot, the net force; by each Euler angle, the torque about that angle's axis."""
    torque = np.cross(arms, forces).sum(axis=0)
    hinges = np.array([(0, 0, 1), (-math.sin(azimuth_rad), math.cos(azimuth_rad), 0), frame[:, 2]])
    return np.concatenate([forces.sum(axis=0), hinges @ torque])


def _walls(state: Vector, frame: Vector, aside_um: float, flare_um: float, length_um: float) -> Vector:
    local = [[(0, side * aside_um, 0), (0, side * (aside_um + flare_um), length_um)] for side in (-1, 1)]
    return np.asarray(state[:3] + np.array(local) @ frame.T)
