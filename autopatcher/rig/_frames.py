"""The pixel, stage and manipulator frames. docs/architecture.md has a picture."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from autopatcher.core import (
    Point,
    Settings,
    Vector,
    VectorLike,
    length,
    point,
    vector,
)

_WORST_CONDITION = 12.0
_SCALE_RANGE = (0.5, 2.0)
_TILT_RANGE_DEG = (5.0, 90.0)
_Backlash = Annotated[float, Field(ge=0, le=20)]


class CameraCalibration(Settings):
    """Stage µm per pixel, as a matrix: it may turn, mirror and shear."""

    matrix: tuple[tuple[float, float], tuple[float, float]]
    backlash_um: tuple[_Backlash, _Backlash] = (0.0, 0.0)
    """Of the stage's two axes."""

    @model_validator(mode="after")
    def _invertible(self) -> Self:
        small, large = sorted(np.linalg.svd(self.matrix, compute_uv=False))
        if not 0.005 <= small <= large <= min(50.0, 2 * small):
            raise ValueError("pixels must measure 0.005 to 50 µm and be nearly square")
        return self

    @classmethod
    def from_pixel_size(cls, pixel_size_um: float) -> Self:
        """For a camera whose columns run along stage +x and whose rows run along +y."""
        return cls(matrix=((pixel_size_um, 0.0), (0.0, pixel_size_um)))

    @property
    def pixel_size_um(self) -> float:
        (a, b), (c, d) = self.matrix
        return float(abs(a * d - b * c) ** 0.5)


@dataclass(frozen=True)
class View:
    """Where one image lies in the stage frame."""

    calibration: CameraCalibration
    centre_um: Point
    shape_px: tuple[int, int]

    def to_stage(self, x_px: float, y_px: float) -> Point:
        """The point in the focal plane that a pixel shows."""
        x, y = (
            np.array(self.calibration.matrix) @ (vector((x_px, y_px)) - self._centre_px) + self.centre_um[:2]
        )
        return (float(x), float(y), self.centre_um[2])

    def to_pixel(self, point_um: VectorLike) -> tuple[float, float]:
        offset = vector(point_um)[:2] - self.centre_um[:2]
        x, y = np.linalg.solve(self.calibration.matrix, offset) + self._centre_px
        return float(x), float(y)

    def heading_deg(self, direction: VectorLike) -> float:
        """A stage direction's angle in the picture, from +x towards +y."""
        x, y = np.linalg.solve(self.calibration.matrix, vector(direction)[:2])
        return float(np.degrees(np.arctan2(y, x)))

    @property
    def _centre_px(self) -> Vector:
        return (vector(self.shape_px[::-1]) - 1) / 2


class PipetteCalibration(Settings):
    """tip = matrix @ motors + offset, and the direction in which the pipette points."""

    matrix: tuple[Point, Point, Point]
    offset_um: Point
    axis: Point
    backlash_um: tuple[_Backlash, _Backlash, _Backlash] = (0.0, 0.0, 0.0)
    """Of the three motor axes; every move takes it up."""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        scales = np.linalg.norm(self.matrix, axis=0)
        if scales.min() < _SCALE_RANGE[0] or scales.max() > _SCALE_RANGE[1]:
            raise ValueError(
                f"1 µm on the motor axes moves the tip by {scales.round(2).tolist()} µm; "
                f"each must be {_SCALE_RANGE[0]:g} to {_SCALE_RANGE[1]:g}"
            )
        if np.linalg.cond(self.matrix) > _WORST_CONDITION:
            raise ValueError("the three motor axes move the tip almost in one plane")
        if abs(length(self.axis) - 1) > 1e-6:
            raise ValueError("the pipette's axis must have length 1")
        if -self.axis[2] < np.sin(np.radians(_TILT_RANGE_DEG[0])):
            raise ValueError(
                f"the pipette must point {_TILT_RANGE_DEG[0]:g}° to {_TILT_RANGE_DEG[1]:g}° downwards"
            )
        return self

    def to_stage(self, motors_um: VectorLike) -> Vector:
        return vector(np.array(self.matrix) @ vector(motors_um) + self.offset_um)

    def to_motors(self, tip_um: VectorLike) -> Vector:
        return vector(np.linalg.solve(self.matrix, vector(tip_um) - self.offset_um))

    def with_tip_at(self, tip_um: VectorLike, motors_um: VectorLike) -> Self:
        """The same axes for another pipette, whose tip is at `tip_um` when the motors read `motors_um`."""
        shift = vector(tip_um) - self.to_stage(motors_um)
        return self.model_copy(update={"offset_um": point(shift + self.offset_um)})
