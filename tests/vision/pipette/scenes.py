"""Pipettes with a known tip: simulated stacks, and real images in other forms."""

import csv
import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter

from autopatcher.core import axis_from_angles, point
from autopatcher.io.images import read_stack
from autopatcher.sim._scene import PipettePose, Scene
from autopatcher.sim._tissue import Tissue
from autopatcher.sim.optics import Optics, OpticsSettings

SMALL = {"width_px": 348, "height_px": 260, "pixel_size_um": 0.46}
FULL = {"width_px": 1388, "height_px": 1040, "pixel_size_um": 0.115}


@dataclass(frozen=True)
class Sample:
    pixels: np.ndarray
    tip: np.ndarray
    """x_px, y_px, plane."""
    pixel_size_um: float | None = None
    z_step_um: float | None = None
    yaw_deg: float | None = None
    tilt_deg: float | None = None

    def error_px(self, result):
        return math.dist((result.x_px, result.y_px), self.tip[:2]) if result.found else math.inf

    def error_um(self, result):
        if not result.found:
            return math.inf
        depth_um = (result.plane - self.tip[2]) * self.z_step_um
        return math.hypot(self.error_px(result) * self.pixel_size_um, depth_um)


def simulated(tip, yaw_deg, tilt_deg, planes=15, camera=SMALL, z_step_um=1.0, height_um=80, seed=1, **glass):
    """A stack of a pipette whose tip, at (x_px, y_px, plane), is `height_um` above the slice."""
    settings = OpticsSettings(**camera)
    optics = Optics(Tissue(seed, (), ()), settings, seed)
    middle = np.array([settings.width_px - 1, settings.height_px - 1]) / 2
    x_um, y_um = (np.array(tip[:2]) - middle) * settings.pixel_size_um
    pose = PipettePose((x_um, y_um, height_um), point(axis_from_angles(yaw_deg, tilt_deg)), **glass)
    heights_um = height_um + (np.arange(planes) - tip[2]) * z_step_um
    pixels = np.array([optics.render(Scene((0, 0, z_um), (pose,))) for z_um in heights_um])
    return Sample(pixels, np.array(tip, float), settings.pixel_size_um, z_step_um, yaw_deg, tilt_deg)


def random_stack(seed, camera):
    """7-21 planes, upwards or downwards, at any yaw and 15-45° of tilt, of tips of several shapes."""
    rng = np.random.default_rng([seed, 4])
    planes = int(rng.integers(7, 22))
    x, y = rng.uniform(0.2, 0.8, 2) * (camera["width_px"], camera["height_px"])
    return simulated(
        (x, y, rng.uniform(2, planes - 3)),
        rng.uniform(0, 360),
        rng.uniform(15, 45),
        planes,
        camera | {"shear_deg": rng.uniform(0, 360)},
        float(rng.choice([1.0, -1.0, 1.5, 2.0])),
        rng.uniform(45, 150),
        seed,
        tip_diameter_um=rng.uniform(1.2, 2.2),
        half_angle_deg=rng.uniform(5, 10),
    )


def fluorescent(tip, yaw_deg, tilt_deg, shape=(31, 130, 174), pixel_size_um=0.46):
    """A dye-filled cone on a dark ground, blurred more along z than across, with planes 1 µm apart."""
    z, y, x = np.indices(shape, np.float32)
    offsets = np.stack([(x - tip[0]) * pixel_size_um, (y - tip[1]) * pixel_size_um, z - tip[2]], axis=-1)
    back = offsets @ -axis_from_angles(yaw_deg, tilt_deg)
    aside = np.sqrt(np.maximum((offsets**2).sum(axis=-1) - back**2, 0))
    dye = np.clip((0.8 + 0.12 * back - aside) / 0.4 + 0.5, 0, 1) * (back > 0)
    light = 20 + 900 * gaussian_filter(dye, (0.9, 0.35 / pixel_size_um, 0.35 / pixel_size_um))
    pixels = np.random.default_rng(round(yaw_deg)).poisson(light).astype(np.uint16)
    return Sample(pixels, np.array(tip, float), pixel_size_um, 1.0, yaw_deg, tilt_deg)


def labelled(folder):
    """The samples of a real data set. A row with a plane stands for the whole stack."""
    with (folder / "tips.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        path = folder / row["file"]
        pixels = read_stack(path.parent if "plane" in row else path).pixels
        yield Sample(pixels, np.array([row["x"], row["y"], row.get("plane", 0)], float))


def transformed(sample, turn_deg=0.0, scale=1.0, mirror=False):
    """The whole picture turned, scaled and mirrored, with black corners where there was none."""
    height, width = sample.pixels.shape[1:]
    linear = cv2.getRotationMatrix2D((0, 0), turn_deg, 1)[:, :2] @ np.diag([-1 if mirror else 1, 1])
    scaled = np.rint(np.array([width, height]) * scale)
    size = np.rint(np.abs(linear) @ scaled)
    matrix = np.column_stack([linear, (size - 1) / 2 - linear @ (scaled - 1) / 2])
    filtering = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    planes = (cv2.resize(plane, scaled.astype(int), interpolation=filtering) for plane in sample.pixels)
    pixels = np.array([cv2.warpAffine(plane, matrix, size.astype(int)) for plane in planes])
    tip = matrix @ (*((sample.tip[:2] + 0.5) * scale - 0.5), 1)
    return Sample(pixels, np.array([*tip, sample.tip[2]]))
