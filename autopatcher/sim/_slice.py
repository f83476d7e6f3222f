"""The living slice: it drifts, gives way before a pipette, and remembers the cells that were spent."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from autopatcher.core import Point, Vector, length, point, vector
from autopatcher.sim._neuron import Neuron
from autopatcher.sim._tissue import HALF_WIDTH_UM, Cell, Tissue

_PUSH_FROM_UM, _PUSH_FULL_UM = 50.0, 18.0
_YIELD_S, _RECOVER_S = 0.8, 15.0


@dataclass(frozen=True)
class Nearest:
    cell: Cell
    offset_um: Vector
    """The tip, from the cell's centre."""
    gap_um: float


class Slice:
    def __init__(self, tissue: Tissue, drift_um_per_min: float) -> None:
        self.tissue = tissue
        self.drift_um = np.zeros(3)
        rng = np.random.default_rng([tissue.seed, 2])
        heading = rng.normal(0, (1, 1, 0.5))
        self._drift_um_s = heading / length(heading) * drift_um_per_min / 60
        count = len(tissue.cells)
        self._rest_um = np.array([cell.centre_um for cell in tissue.cells]).reshape(count, 3)
        # Mean 7 µm and standard deviation 4 µm, as Koós measured.
        self._give_um = rng.gamma(49 / 16, 16 / 7, count)
        self._whim = rng.normal(0, 0.35, (count, 3))
        self._contact_mohm = 0.9 * rng.lognormal(0, 0.4, count)
        self._pushed_um = np.zeros((count, 3))
        self._displaced = np.zeros(0, dtype=np.intp)
        self._near: dict[int, tuple[Vector, NDArray[np.intp]]] = {}
        self._spent: set[int] = set()
        ends = np.array([(vessel.start_um, vessel.end_um) for vessel in tissue.vessels]).reshape(-1, 2, 3)
        self._vessel_start_um, self._vessel_run_um = ends[:, 0], ends[:, 1] - ends[:, 0]
        self._vessel_radius_um = vector([vessel.radius_um for vessel in tissue.vessels])

    def cell(self, index: int) -> Cell:
        cell = self.tissue.cells[index]
        return replace(cell, health=0.05) if index in self._spent else cell

    def spend(self, index: int) -> None:
        self._spent.add(index)

    def neuron(self, index: int) -> Neuron:
        return Neuron(self.cell(index), np.random.default_rng([self.tissue.seed, 3, index]))

    def centre_um(self, index: int) -> Vector:
        return vector(self._rest_um[index] + self._pushed_um[index] + self.drift_um)

    def pushed_um(self) -> dict[int, Point]:
        return {int(index): point(self._pushed_um[index]) for index in self._displaced}

    def full_contact_mohm(self, index: int) -> float:
        """What this cell adds to the resistance when the tip is pressed well into it."""
        return float(self._contact_mohm[index])

    def depth_um(self, place_um: Vector) -> float:
        """Below the surface; negative above it and beside the slice."""
        x, y, z = (place_um - self.drift_um).tolist()
        return float(min(self.tissue.surface_z_um(x, y) - z, HALF_WIDTH_UM - max(abs(x), abs(y))))

    def step(self, seconds: float) -> None:
        self.drift_um = self.drift_um + self._drift_um_s * seconds
        if len(self._displaced):
            self._pushed_um[self._displaced] *= 1 - seconds / _RECOVER_S
            settled = np.abs(self._pushed_um[self._displaced]).max(axis=1) < 0.02
            self._pushed_um[self._displaced[settled]] = 0
            self._displaced = self._displaced[~settled]

    def push(self, pipette: int, tip_um: Vector, axis: Vector, seconds: float) -> Nearest | None:
        """Let the cells around a tip give way; return the one whose membrane is nearest."""
        tip_um = tip_um - self.drift_um
        near = self._cells_near(pipette, tip_um)
        if not len(near):
            return None
        away = self._rest_um[near] - tip_um
        distance = np.sqrt((away**2).sum(axis=1)) + 1e-9
        closeness = np.clip((_PUSH_FROM_UM - distance) / (_PUSH_FROM_UM - _PUSH_FULL_UM), 0, 1)
        closeness *= min(max((self.depth_um(tip_um + self.drift_um) + 10) / 15, 0.0), 1.0)
        direction = axis + 0.4 * away / distance[:, None] + self._whim[near]
        goal = direction * (self._give_um[near] * closeness / np.sqrt((direction**2).sum(axis=1)))[:, None]
        pressed = near[closeness > 0]
        self._pushed_um[pressed] += (goal[closeness > 0] - self._pushed_um[pressed]) * min(
            seconds / _YIELD_S, 1
        )
        self._displaced = np.union1d(self._displaced, pressed)

        offsets = -away - self._pushed_um[near]
        candidates = []
        for row in np.argsort((offsets**2).sum(axis=1))[:3]:
            cell = self.cell(int(near[row]))
            candidates.append(Nearest(cell, offsets[row], cell.gap_um(offsets[row])))
        return min(candidates, key=lambda candidate: candidate.gap_um)

    def vessel_gap_um(self, tip_um: Vector) -> float:
        if not len(self._vessel_radius_um):
            return math.inf
        offset = tip_um - self.drift_um - self._vessel_start_um
        along = np.clip(
            (offset * self._vessel_run_um).sum(axis=1) / (self._vessel_run_um**2).sum(axis=1), 0, 1
        )
        across = offset - along[:, None] * self._vessel_run_um
        return float((np.sqrt((across**2).sum(axis=1)) - self._vessel_radius_um).min())

    def neuropil_mohm(self, tip_um: Vector) -> float:
        """Tissue around the tip adds a little with depth, and unevenly."""
        depth = self.depth_um(tip_um)
        if depth <= 0:
            return 0.0
        x, y, z = (tip_um - self.drift_um).tolist()
        texture = math.sin(x / 4.1 + z / 3.3) * math.sin(y / 4.7 - z / 5.9) + 0.5 * math.sin(
            (x + y + z) / 1.7
        )
        return 0.3 * (1 - math.exp(-depth / 50)) + 0.035 * texture * min(depth / 5, 1.0)

    def _cells_near(self, pipette: int, tip_um: Vector) -> NDArray[np.intp]:
        known = self._near.get(pipette)
        if known is None or length(tip_um - known[0]) > 10:
            inside = ((self._rest_um - tip_um) ** 2).sum(axis=1) < (_PUSH_FROM_UM + 10) ** 2
            known = self._near[pipette] = (tip_um, np.flatnonzero(inside))
        return known[1]
