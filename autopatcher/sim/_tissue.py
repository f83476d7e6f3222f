"""The slice's anatomy at rest, in the stage frame: z is up and the surface is near z = 0."""

import math
from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from autopatcher.core import Image, Point, Vector, length, vector

HALF_WIDTH_UM = 600.0
FLOOR_Z_UM = -350.0
_CELLS_PER_MM3 = 45_000
_VESSEL_COUNT = 60
_SQUARE_UM, _ROW = 32, 1000
_AROUND = [column * _ROW + row for column in (-1, 0, 1) for row in (-1, 0, 1)]


class CellType(StrEnum):
    PYRAMIDAL = "pyramidal"
    FAST_SPIKING = "fast_spiking"
    REGULAR_SPIKING = "regular_spiking"
    NEUROGLIAFORM = "neurogliaform"


# Share of the population, and range of soma diameters in µm.
_POPULATION = {
    CellType.PYRAMIDAL: (0.65, 14.0, 25.0),
    CellType.FAST_SPIKING: (0.15, 12.0, 18.0),
    CellType.REGULAR_SPIKING: (0.12, 11.0, 17.0),
    CellType.NEUROGLIAFORM: (0.08, 10.0, 13.0),
}


@dataclass(frozen=True)
class Cell:
    """A soma: an ellipsoid whose first radius lies at `angle_rad` from +x and whose third is vertical."""

    index: int
    centre_um: Point
    radii_um: Point
    angle_rad: float
    kind: CellType
    health: float
    """1 is smooth and sealable; below 0.3 it is shrunken or swollen and hardly seals."""

    def gap_um(self, offset_um: Vector) -> float:
        """Distance outside the membrane (negative inside) of a point given from the cell's centre."""
        cos, sin = math.cos(self.angle_rad), math.sin(self.angle_rad)
        x, y, z = offset_um.tolist()
        a, b, c = self.radii_um
        scaled = math.hypot((x * cos + y * sin) / a, (y * cos - x * sin) / b, z / c)
        return math.hypot(x, y, z) * (1 - 1 / scaled) if scaled > 0 else -min(self.radii_um)


@dataclass(frozen=True)
class Vessel:
    """A straight stretch of capillary."""

    start_um: Point
    end_um: Point
    radius_um: float


@dataclass(frozen=True)
class Photograph:
    """A real image lying in the slice, centred on x = y = 0 and sharp at `z_um`.

    A camera at x = y = 0 with the same pixel size shows it as it is in its file.
    """

    pixels: Image
    pixel_size_um: float
    z_um: float


@dataclass(frozen=True)
class Tissue:
    seed: int
    cells: tuple[Cell, ...]
    """`cells[i].index == i`. With a photograph these are the marked cells, which it already shows."""
    vessels: tuple[Vessel, ...]
    photograph: Photograph | None = None

    def surface_z_um(self, x_um: float, y_um: float) -> float:
        """The cut face undulates by a few µm."""
        return 2.0 * math.sin(x_um / 170 + self.seed) + 1.5 * math.sin(y_um / 110 + 2 * self.seed)


class _Placed:
    """Spheres that do not overlap, filed by square so that only neighbours are compared."""

    def __init__(self) -> None:
        self._near: defaultdict[int, list[tuple[Point, float]]] = defaultdict(list)

    def admit(self, centre_um: Point, radius_um: float) -> bool:
        square = int(centre_um[0] // _SQUARE_UM) * _ROW + int(centre_um[1] // _SQUARE_UM)
        for other_um, other_radius_um in self._near[square]:
            if math.dist(centre_um, other_um) <= radius_um + other_radius_um:
                return False
        sphere = (centre_um, radius_um)
        for step in _AROUND:
            self._near[square + step].append(sphere)
        return True


def grow_tissue(seed: int) -> Tissue:
    """A random slice whose somata lie 10 to 100 µm deep and do not overlap."""
    rng = np.random.default_rng([seed, 1])
    count = round(_CELLS_PER_MM3 * (2 * HALF_WIDTH_UM) ** 2 * 90 / 1e9)
    centres = rng.uniform(
        (-HALF_WIDTH_UM, -HALF_WIDTH_UM, -100), (HALF_WIDTH_UM, HALF_WIDTH_UM, -10), (count, 3)
    )
    kinds = list(_POPULATION)
    choices = rng.choice(len(kinds), count, p=[share for share, _, _ in _POPULATION.values()])
    cells: list[Cell] = []
    placed = _Placed()
    for (x, y, z), choice, (size, stretch, turn, luck) in zip(
        centres.tolist(), choices.tolist(), rng.random((count, 4)).tolist(), strict=True
    ):
        kind = kinds[choice]
        _, smallest, largest = _POPULATION[kind]
        radius = (smallest + (largest - smallest) * size**1.5) / 2
        pyramidal = kind is CellType.PYRAMIDAL
        long = 1 + stretch * (0.25 if pyramidal else 0.15)
        if not placed.admit((x, y, z), radius * long):
            continue
        # Apical dendrites all point to the pia; the blade harms the cells nearest the cut.
        angle = -math.pi / 2 + (turn - 0.5) * (0.7 if pyramidal else 2 * math.pi)
        health = luck ** (0.3 + 2.5 * math.exp((z + 10) / 9))
        radii = (radius * long, radius / long, radius * 0.9)
        cells.append(Cell(len(cells), (x, y, z), radii, angle, kind, health))
    return Tissue(seed, tuple(cells), tuple(_grow_vessel(rng) for _ in range(_VESSEL_COUNT)))


def _grow_vessel(rng: np.random.Generator) -> Vessel:
    middle = vector(rng.uniform((-HALF_WIDTH_UM, -HALF_WIDTH_UM, -90), (HALF_WIDTH_UM, HALF_WIDTH_UM, -20)))
    direction = rng.normal(0, (1, 1, 0.08))
    x, y, z = middle.tolist()
    dx, dy, dz = (direction / length(direction) * rng.uniform(60, 180)).tolist()
    return Vessel((x - dx, y - dy, z - dz), (x + dx, y + dy, z + dz), float(rng.uniform(2.0, 4.5)))
