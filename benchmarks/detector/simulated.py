"""Simulated planes and stacks with their true cells."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from autopatcher.core import Point, axis_from_angles, point
from autopatcher.sim import Tissue
from autopatcher.sim._scene import PipettePose, Scene
from autopatcher.sim._tissue import grow_tissue
from autopatcher.sim.optics import Optics, OpticsSettings
from autopatcher.sim.optics._somata import VISIBLE_BEYOND_UM
from autopatcher.vision.cells import DetectedCell
from autopatcher.vision.cells._crops import LabelledPlane
from autopatcher.vision.cells._planes import PreparedPlanes, prepare_planes

FIRST_TRAINING_SEED = 1_000_000
"""Smaller seeds are never trained on."""
FULL_CAMERA = OpticsSettings()
SMALL_CAMERA = OpticsSettings(width_px=348, height_px=260, pixel_size_um=0.46)
SAME_CELL_UM = 6.0


def cells_in_view(tissue: Tissue, camera: OpticsSettings, x_um: float, y_um: float) -> np.ndarray:
    """A row per cell that shows in an unturned camera: x, y, width, height (px), z, z radius (µm), health."""
    size_px = np.array([camera.width_px, camera.height_px])
    reach_um = size_px * camera.pixel_size_um / 2 + 10
    rows = []
    for cell in tissue.cells:
        x, y, z = cell.centre_um
        if abs(x - x_um) < reach_um[0] and abs(y - y_um) < reach_um[1]:
            long, short, tall = cell.radii_um
            cos, sin = math.cos(cell.angle_rad), math.sin(cell.angle_rad)
            width, height = 2 * math.hypot(long * cos, short * sin), 2 * math.hypot(long * sin, short * cos)
            rows.append((x - x_um, y - y_um, width, height, z, tall, cell.health))
    table = np.array(rows).reshape(-1, 7)
    table[:, :4] /= camera.pixel_size_um
    table[:, :2] += (size_px - 1) / 2
    return table


def random_pipette(rng: np.random.Generator, near_um: Point) -> PipettePose:
    tip_um = np.add(near_um, rng.uniform((-50, -40, -10), (50, 40, 20)))
    return PipettePose(point(tip_um), point(axis_from_angles(rng.uniform(0, 360), rng.uniform(20, 40))))


def training_planes(slices: int) -> list[LabelledPlane]:
    """Fifteen planes of each slice, each slice under another microscope."""
    return [plane for n in range(slices) for plane in _planes_of_slice(FIRST_TRAINING_SEED + n)]


def _planes_of_slice(seed: int) -> Iterator[LabelledPlane]:
    rng = np.random.default_rng(seed)
    pixel_size_um = float(rng.choice((0.115, 0.23, 0.3, 0.46)))
    camera = OpticsSettings(
        width_px=round(160 / pixel_size_um),
        height_px=round(120 / pixel_size_um),
        pixel_size_um=pixel_size_um,
        shear_deg=rng.uniform(0, 360),
        brightness=rng.uniform(90, 180),
        contrast=rng.uniform(0.6, 1.3),
        fading_depth_um=rng.uniform(65, 130),
        noise=rng.uniform(1, 4),
        uneven_light=rng.uniform(0, 0.3),
        dust_specks=int(rng.integers(20)),
    )
    tissue = grow_tissue(seed)
    optics = Optics(tissue, camera, seed)
    for _ in range(3):
        x_um, y_um = rng.uniform(-570, 570, 2)
        cells = cells_in_view(tissue, camera, x_um, y_um)
        middle_um = rng.uniform(-105, -5) if rng.random() < 0.92 else rng.uniform(0, 60)
        pipettes = (random_pipette(rng, (x_um, y_um, middle_um)),) if rng.random() < 0.4 else ()
        for z_um in middle_um + np.arange(-10, 15, 5) + rng.uniform(-2, 2, 5):
            frame = optics.render(Scene((x_um, y_um, z_um), pipettes))
            prepared = prepare_planes(frame[None], pixel_size_um)
            yield LabelledPlane(prepared.pixels[0], _boxes(cells, z_um, prepared))


def _boxes(cells: np.ndarray, z_um: float, prepared: PreparedPlanes) -> np.ndarray:
    """A cell scores 1 near its equator and 0 where it has all but faded."""
    defocus_um = np.abs(cells[:, 4] - z_um)
    reach = defocus_um / (cells[:, 5] + VISIBLE_BEYOND_UM)
    score = np.clip((0.75 - reach) / 0.4, 0, 1)
    boxes = np.column_stack(
        [
            prepared.from_source(cells[:, :2]),
            cells[:, 2:4] / prepared.zoom,
            score,
            defocus_um,
            cells[:, 6] > 0.3,
        ]
    )
    return boxes[reach < 0.75].astype(np.float32)


@dataclass(frozen=True)
class SimulatedStack:
    """From 110 µm deep to the surface, so it holds every cell under the view."""

    pixels: np.ndarray
    camera: OpticsSettings
    z_um: np.ndarray
    centres_um: np.ndarray
    """x and y count from the top-left pixel. Includes the cells just outside the frame."""


def simulated_stack(seed: int, camera: OpticsSettings, step_um: float, pipette: bool) -> SimulatedStack:
    rng = np.random.default_rng(seed)
    camera = camera.model_copy(update={"shear_deg": rng.uniform(0, 360)})
    tissue = grow_tissue(seed)
    optics = Optics(tissue, camera, seed)
    x_um, y_um = rng.uniform(-450, 450, 2)
    pipettes = (random_pipette(rng, (x_um, y_um, -40)),) if pipette else ()
    z_um = np.arange(-110, 0, step_um)
    pixels = np.stack([optics.render(Scene((x_um, y_um, z), pipettes)) for z in z_um])
    cells = cells_in_view(tissue, camera, x_um, y_um)
    centres_um = np.column_stack([cells[:, :2] * camera.pixel_size_um, cells[:, 4]])
    return SimulatedStack(pixels, camera, z_um, centres_um)


def match(stack: SimulatedStack, cells: Sequence[DetectedCell]) -> tuple[np.ndarray, int]:
    """Each detection's 3D distance from its own true cell, and the number of cells centred in the frame."""
    pixel_um = stack.camera.pixel_size_um
    last_um = (np.array(stack.pixels.shape[:0:-1]) - 1) * pixel_um
    true_um = stack.centres_um[((stack.centres_um[:, :2] >= 0) & (stack.centres_um[:, :2] <= last_um)).all(1)]
    planes = np.arange(len(stack.z_um))
    found_um = np.array(
        [(c.x_px * pixel_um, c.y_px * pixel_um, np.interp(c.exact_plane, planes, stack.z_um)) for c in cells]
    ).reshape(-1, 3)
    apart_um = np.linalg.norm(found_um[:, None] - true_um, axis=-1).clip(max=SAME_CELL_UM)
    rows, columns = linear_sum_assignment(apart_um)
    errors_um = np.full(len(cells), SAME_CELL_UM)
    errors_um[rows] = apart_um[rows, columns]
    return errors_um, len(true_um)
