"""Fitting a manipulator's calibration to places where its tip was seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autopatcher.core import InputError, Point, Vector, VectorLike, length, point, validate_settings, vector
from autopatcher.rig._frames import PipetteCalibration


@dataclass(frozen=True)
class Sighting:
    """The tip was seen at `tip_um` while the motors read `motors_um`."""

    motors_um: Point
    tip_um: Point
    directions: Point = (0.0, 0.0, 0.0)
    """Per motor axis +1 or -1, the way it last moved, if that is known: it shows the backlash."""


@dataclass(frozen=True)
class CalibrationFit:
    calibration: PipetteCalibration
    residuals_um: tuple[float, ...]


def fit_pipette_calibration(sightings: Sequence[Sighting], axis: VectorLike | None = None) -> CalibrationFit:
    """Fit the affine map by least squares.

    `axis` is the direction in which the pipette points. Without it the first motor axis is taken to run
    along the pipette, as on a tilted manipulator.
    """
    motors = np.array([sighting.motors_um for sighting in sightings]).reshape(-1, 3)
    tips = np.array([sighting.tip_um for sighting in sightings]).reshape(-1, 3)
    if len(motors) < 4 or np.linalg.svd(motors - motors.mean(axis=0), compute_uv=False)[-1] < 2:
        raise InputError("Calibration needs at least 4 tip positions, with a move on each of the three axes")
    directions = np.array([sighting.directions for sighting in sightings])
    backlash = _fit_backlash_um(motors, tips, directions)
    motors = motors - directions * backlash / 2
    matrix = np.linalg.lstsq(motors - motors.mean(axis=0), tips - tips.mean(axis=0), rcond=None)[0].T
    direction = vector(axis) if axis is not None else matrix[:, 0] * (-1 if matrix[2, 0] > 0 else 1)
    values = {
        "matrix": matrix.tolist(),
        "offset_um": point(tips.mean(axis=0) - matrix @ motors.mean(axis=0)),
        "axis": point(direction / max(length(direction), 1e-12)),
        "backlash_um": point(backlash),
    }
    calibration = validate_settings(PipetteCalibration, values, "The calibration is not plausible")
    residuals = (length(calibration.to_stage(at) - tip) for at, tip in zip(motors, tips, strict=True))
    return CalibrationFit(calibration, tuple(residuals))


def _fit_backlash_um(motors_um: Vector, tips_um: Vector, directions: Vector) -> Vector:
    """Each motor reads a linear function of the tip's place, plus half its backlash in the way it moved."""
    backlash = np.zeros(3)
    for axis in range(3):
        terms = np.column_stack((directions[:, axis] / 2, tips_um, np.ones(len(tips_um))))
        if len(terms) > 6 and np.ptp(directions[:, axis]) == 2:
            backlash[axis] = max(np.linalg.lstsq(terms, motors_um[:, axis], rcond=None)[0][0], 0.0)
    return backlash
