"""What the published methods look at, and what they give."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision.pipette._scan import Scan
from autopatcher.vision.pipette._window import heading

_THESIS_FIELD_UM, _THESIS_STEP_UM = 160.0, 1.0


@dataclass(frozen=True)
class Views:
    """The projections of a stack. An unknown scale is taken to be that of the thesis."""

    scan: Scan
    glows: bool

    @property
    def voxel_um(self) -> Vector:
        pixel_um = self.scan.pixel_size_um or _THESIS_FIELD_UM / max(self.scan.pixels.shape[1:])
        return vector((pixel_um, pixel_um, abs(self.scan.z_step_um or _THESIS_STEP_UM)))

    def along(self, axis: int) -> Image:
        return np.asarray((np.max if self.glows else np.min)(self.scan.pixels, axis=axis), np.float32)

    def side(self, yaw_rad: float) -> tuple[Image, float, float]:
        """The side view that shows more of the pipette, in square pixels; its yaw there; rows per plane."""
        x, y = heading(yaw_rad)
        image = self.along(1 if abs(x) > abs(y) else 2)
        rows = int(np.clip(round(len(image) * self.voxel_um[2] / self.voxel_um[0]), 2, 4096))
        forward = x if abs(x) > abs(y) else y
        return cv2.resize(image, (image.shape[1], rows)), math.atan2(0, forward), rows / len(image)


@dataclass(frozen=True)
class Fit:
    """`walls` is (wall, end, xyz) in pixels and planes, from the tip to the shank."""

    tip: Vector
    walls: Vector

    @property
    def back(self) -> Vector:
        """The model's axis, from the tip to its far end."""
        return vector(np.mean(self.walls[:, 1] - self.walls[:, 0], axis=0))
