"""Videos and stacks with a known answer, for the tests and the benchmark."""

from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import axis_from_angles, length, point, vector
from autopatcher.sim._scene import PipettePose, Scene
from autopatcher.sim._slice import Slice
from autopatcher.sim._tissue import grow_tissue
from autopatcher.sim.optics import Optics, OpticsSettings
from autopatcher.vision.tracking import DepthTracker, LateralTracker, TrackingSettings, pipette_mask

TILT_DEG = 30.0


class Microscope:
    """The simulator's optics on the middle 70 µm of a camera."""

    def __init__(self, seed, pixel_um, **optics):
        self.tissue, self.pixel_um, self.side = grow_tissue(seed), pixel_um, round(70 / pixel_um)
        settings = OpticsSettings(width_px=self.side, height_px=self.side, pixel_size_um=pixel_um, **optics)
        self.optics = Optics(self.tissue, settings, seed)

    def healthy_cells(self, count):
        return [
            cell
            for cell in self.tissue.cells
            if cell.health > 0.5 and -70 < cell.centre_um[2] < -20 and max(map(abs, cell.centre_um)) < 450
        ][:count]


class Approach:
    """A pipette that nears one cell and pushes it and its neighbours, as the simulated slice has it."""

    def __init__(self, microscope, cell):
        self.microscope, self.cell = microscope, cell
        self.rng = np.random.default_rng([microscope.tissue.seed, cell.index])
        self.slice = Slice(microscope.tissue, drift_um_per_min=1.0)
        self.shoved_um = np.zeros(3)
        self.yaw_deg = self.rng.uniform(0, 360)
        self.axis = axis_from_angles(self.yaw_deg, TILT_DEG)
        self.tip_um = vector(cell.centre_um) + np.array([0, 0, 15]) - 60 * self.axis

    @property
    def centre_um(self):
        return self.slice.centre_um(self.cell.index) + self.shoved_um

    def pixels(self, place_um):
        offset_um = vector(place_um)[:2] - self.cell.centre_um[:2]
        return offset_um / self.microscope.pixel_um + (self.microscope.side - 1) / 2

    def box(self):
        """As a detector would give it: off by about 1 µm on each side, but with the true centre."""
        (long, short, _), turn = self.cell.radii_um, self.cell.angle_rad
        half_um = np.hypot(
            long * np.array([np.cos(turn), np.sin(turn)]), short * np.array([np.sin(turn), np.cos(turn)])
        )
        half_px = (half_um + self.rng.normal(0, 0.8, 2)) / self.microscope.pixel_um
        return (*self.pixels(self.centre_um) - half_px, *self.pixels(self.centre_um) + half_px)

    def look(self, z_um):
        """A frame and the pipette's mask, which is calibrated to about 0.5 µm."""
        scene = Scene(
            (*self.cell.centre_um[:2], z_um),
            (PipettePose(point(self.tip_um), point(self.axis)),),
            point(self.slice.drift_um),
            self.slice.pushed_um() or {self.cell.index: point(self.shoved_um)},
        )
        frame = self.microscope.optics.render(scene)
        tip_px = tuple(self.pixels(self.tip_um + self.rng.normal(0, 0.5, 3)))
        defocus_um = self.tip_um[2] - z_um
        return frame, pipette_mask(
            frame.shape, tip_px, self.yaw_deg, self.microscope.pixel_um, defocus_um=defocus_um
        )

    def stack(self, heights_um):
        frames, masks = zip(*map(self.look, heights_um), strict=True)
        return np.array(frames), np.array(masks)

    def displace(self, shift_um, alone):
        """Move the cell `alone` or the whole slice, and stand the pipette just above and beside the cell."""
        if alone:
            self.shoved_um = vector(shift_um)
        else:
            self.slice.drift_um = vector(shift_um)
        self.tip_um = self.centre_um + np.array([0, 0, 6]) - 8 * self.axis

    def check_depth(self, tracker, z_um, near_px):
        """As the rig does it: once more if the cell was at the stack's end."""
        for _ in range(2):
            heights_um = TrackingSettings().heights_um(z_um)
            stack, masks = self.stack(heights_um)
            found = tracker.update(stack, heights_um, near_px, masks)
            if found.lost or found.bracketed:
                break
            z_um, near_px = found.z_um, (found.x_px, found.y_px)
        return found

    def depth_tracker(self, z_um, box, planes=7):
        heights_um = z_um + 2.0 * (np.arange(planes) - planes // 2)
        stack, masks = self.stack(heights_um)
        return DepthTracker(stack, heights_um, box, self.microscope.pixel_um, pipette_masks=masks)

    def run(self, focus_error_um=0.0):
        """Track the whole approach, with a depth check every 8 steps and before the descent.

        Gives the lateral error at each step and the depth error at each check in µm; NaN where lost.
        """
        z_um, box, pixel_um = self.centre_um[2] + focus_error_um, self.box(), self.microscope.pixel_um
        frame, mask = self.look(z_um)
        lateral, depth = (
            LateralTracker(frame, box, pixel_um, pipette_mask=mask),
            self.depth_tracker(z_um, box),
        )
        lateral_um, depth_um = [], []
        for number, _ in enumerate(self.steps()):
            seen = lateral.update(*self.look(z_um))
            off_um = length((seen.x_px, seen.y_px) - self.pixels(self.centre_um)) * pixel_um
            lateral_um.append(np.nan if seen.lost else off_um)
            if number % 8 == 1 and number > 1:
                found = self.check_depth(depth, z_um, (seen.x_px, seen.y_px))
                depth_um.append(np.nan if found.lost else abs(found.z_um - self.centre_um[2]))
                if not found.lost:
                    z_um = found.z_um
                    lateral.expect_at(found.x_px, found.y_px)
        return np.array(lateral_um), np.array(depth_um)

    def steps(self):
        """Half a second and 2 µm at a time: to 15 µm above the cell, then down to its top."""
        for height_um, count in ((15, 34), (self.cell.radii_um[2], 6)):
            for _ in range(count):
                way_um = self.centre_um + np.array([0, 0, height_um]) - self.tip_um
                self.tip_um = self.tip_um + way_um * min(1, 2 / (length(way_um) + 1e-9))
                self.slice.step(0.5)
                self.slice.push(0, self.tip_um, self.axis, 0.5)
                yield


@dataclass
class Video:
    frames: list
    centres_px: np.ndarray
    box: tuple


def moved_video(image, box, pixel_um, seed, count=100, pipette=True):
    """A still image on a walk of up to 3 µm a frame, with fresh noise, changing light and a pipette crossing.

    Only the 80 µm around the cell are drawn. The pipette's walls take 45 % of the light.
    """
    rng, side = np.random.default_rng(seed), round(80 / pixel_um)
    corners = np.reshape(box, (2, 2)).astype(float)
    middle, shift_um, heading = np.full(2, (side - 1) / 2), np.zeros(2), rng.uniform(0, 2 * np.pi)
    noise = rng.normal(0, 3, (side + 200, side + 200)).astype(np.float32)
    source, frames, centres = image.astype(np.float32), [], []
    for number in range(count):
        centre = middle + shift_um / pixel_um
        warp = np.column_stack([np.eye(2), centre - corners.mean(axis=0)])
        frame = cv2.warpAffine(source, warp, (side, side), borderMode=cv2.BORDER_REFLECT)
        if pipette:
            along_um = 70 * number / count - 30
            frame *= _glass(side, pixel_um, heading, along_um)
        top, left = rng.integers(0, 200, 2)
        frame = (
            frame * (0.85 + 0.2 * np.sin(number / 7) + rng.normal(0, 0.02)) + noise[top:, left:][:side, :side]
        )
        frames.append(np.clip(frame, 0, 255).astype(np.uint8))
        centres.append(centre)
        turn = rng.uniform(0, 2 * np.pi)
        step_um = rng.uniform(0, 3) * np.array([np.cos(turn), np.sin(turn)])
        shift_um = shift_um + (step_um if length(shift_um + step_um) < 15 else -step_um)
    return Video(frames, np.array(centres), tuple((corners - corners.mean(axis=0) + middle).ravel()))


def _glass(side, pixel_um, heading, along_um):
    """A sharp cone with dark walls and a bright core, whose tip is `along_um` past the middle."""
    y, x = (np.mgrid[:200, :200].astype(np.float32) - 99.5) * np.float32(side * pixel_um / 200)
    cos, sin = float(np.cos(heading)), float(np.sin(heading))
    back, across = along_um - (x * cos + y * sin), np.abs(y * cos - x * sin)
    radius = 0.8 + 0.12 * np.maximum(back, 0)
    wall = np.exp(-np.minimum(((across - radius) / (0.35 + 0.1 * radius)) ** 2, 20))
    light = 1 + np.clip(back / 0.5, 0, 1) * (0.15 * (across < radius) - 0.45 * wall)
    return cv2.resize(light.astype(np.float32), (side, side))


def texture(seed):
    """300 × 300 pixels of grain, with the contrast of a real slice."""
    grain = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(300, 300)), (0, 0), 1.8)
    return (160 + 7 * grain / grain.std()).astype(np.uint8)
