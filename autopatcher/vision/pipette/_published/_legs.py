"""The 2D Pipette Hunter (section 4.2): two rectangles on legs with a common pivot seek dark stripes.

A state is (x, y, first angle, second angle) in pixels and radians; a swarm is one state per row.
"""

import math
from functools import partial

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision.pipette._published._descent import descend

_CLOSEST_RAD = 0.1
_WIDEST_TURN_RAD = math.radians(70)
_PULL = 0.12
"""The force that closes the legs, as a share of that with which a wall of full darkness holds one."""


class Legs:
    def __init__(self, image: Image, ground: float, length_px: float, half_width_px: float) -> None:
        darkest = np.percentile(image, 0.5)
        # The ground becomes 0, which is then also the value beyond the borders.
        self._image = ((image - ground) / max(ground - darkest, 1e-12)).astype(np.float32)
        self._length_px, self._half_width_px = float(length_px), float(half_width_px)
        self._along = _midpoints(0, length_px)
        self._across = _midpoints(-half_width_px, half_width_px)

    def energy(self, swarm: Vector) -> Vector:
        """The mean intensity under the rectangles (4.3)."""
        means = [self._sample(swarm, self._along, offset).mean(axis=(1, 2)) for offset in self._across]
        return np.asarray(np.mean(means, axis=0, dtype=np.float64))

    def gradient(self, swarm: Vector) -> Vector:
        """From the rectangles' borders alone (4.9, 4.10)."""
        half, length = self._half_width_px, self._length_px
        sample = partial(self._sample, swarm)
        sides = (sample(self._along, half) - sample(self._along, -half)) / (4 * half)
        ends = (sample(length, self._across) - sample(0, self._across)) / (2 * length)
        sideways, lengthways = sides.mean(axis=2), ends.mean(axis=2)
        cos, sin = np.cos(swarm[:, 2:]), np.sin(swarm[:, 2:])
        x = (cos * lengthways - sin * sideways).sum(axis=1)
        y = (sin * lengthways + cos * sideways).sum(axis=1)
        torques = (sides * self._along).mean(axis=2) - (ends * self._across).mean(axis=2)
        return np.column_stack([x, y, torques])

    def hunt(self, yaw_rad: float) -> Vector | None:
        """The best state that points roughly along `yaw_rad`: one lying back to front is often as dark."""
        swarm = self._settle(swarm_of_twelve(*self._image.shape[::-1]))
        best = self._best(swarm, yaw_rad)
        if best is None:
            return None
        # Legs that close from afar often end on one wall. Opened again at the tip, each meets its own.
        opened = vector((*best[:2], *(best[2:].mean() + vector((-1, 1)) * math.pi / 4)))
        return self._best(np.vstack([best, self._settle(opened[None])]), yaw_rad)

    def _best(self, swarm: Vector, yaw_rad: float) -> Vector | None:
        swarm = swarm[-np.cos(swarm[:, 2:].mean(axis=1) - yaw_rad) > math.cos(_WIDEST_TURN_RAD)]
        return vector(swarm[np.argmin(self.energy(swarm))]) if len(swarm) else None

    def _settle(self, swarm: Vector) -> Vector:
        """First the legs turn and close; then the pivot moves as well."""
        rate = self._half_width_px**2
        turn_rate = rate / (self._length_px / 2) ** 2
        settled = vector((0.5, 0.5, 0.002, 0.002))
        pull = vector((0, 0, -1, 1)) * _PULL * self._length_px / (8 * self._half_width_px)
        swarm = descend(
            lambda at: self.gradient(at) + pull, swarm, vector((0, 0, 1, 1)) * turn_rate, settled, _apart
        )
        return descend(self.gradient, swarm, vector((rate, rate, turn_rate, turn_rate)), settled, _apart)

    def _sample(self, swarm: Vector, along: Image | float, across: Image | float) -> Image:
        """(state, leg, point)."""
        states = swarm.astype(np.float32)
        angles = states[:, 2:].reshape(-1, 1)
        cos, sin, pivots = np.cos(angles), np.sin(angles), np.repeat(states[:, :2], 2, axis=0)
        x, y = pivots[:, :1] - across * sin + along * cos, pivots[:, 1:] + across * cos + along * sin
        return cv2.remap(self._image, x, y, cv2.INTER_LINEAR).reshape(len(swarm), 2, -1)


def swarm_of_twelve(width: int, height: int) -> Vector:
    """One in each corner and on each side, facing inwards, and four in the centre, all opened to 90°."""
    places = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]
    starts = [(x, y, math.atan2(-y, -x)) for x, y in places] + [(0, 0, k * math.pi / 2) for k in range(4)]
    x, y, facing = np.array(starts).T
    pivots = (x + 1) * (width - 1) / 2, (y + 1) * (height - 1) / 2
    return np.column_stack([*pivots, facing - math.pi / 4, facing + math.pi / 4])


def _midpoints(low: float, high: float) -> Image:
    count = max(round(high - low), 1)
    return (low + (np.arange(count) + 0.5) * (high - low) / count).astype(np.float32)


def _apart(swarm: Vector) -> Vector:
    lack = np.maximum(_CLOSEST_RAD - (swarm[:, 3] - swarm[:, 2]), 0)
    return swarm + np.outer(lack, (0, 0, -0.5, 0.5))
