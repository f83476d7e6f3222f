"""The camera's calibration to the stage, from pictures taken around the present place."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from autopatcher.core import CancelToken, Image, Vector, length, validate_settings, vector
from autopatcher.rig._errors import NotSeenError, SafetyError
from autopatcher.rig._frames import CameraCalibration
from autopatcher.rig._microscope import Microscope
from autopatcher.vision.scene import measure_shift

_FIRST_STEP_UM, _LONGEST_STEP_UM = 4.0, 1000.0
_WANTED_SHARE = 0.2
_SETTLE_S = 0.15
_WORST_RESIDUAL_SHARE = 0.03
# Each axis is come at from both sides, which shows its backlash.
_TOUR = ((1, 1), (-1, 0.5), (0.5, -1), (0, 0), (-1, -1), (1, -0.5), (-0.5, 1), (0, 0))


@dataclass(frozen=True)
class CameraFit:
    calibration: CameraCalibration
    residuals_um: tuple[float, ...]


def calibrate_camera(
    microscope: Microscope, cancel: CancelToken, progress: Callable[[float], None] = lambda _: None
) -> CameraFit:
    """Move the stage by a fifth of the field, and fit the pictures' shifts. The caller keeps the result."""
    if not microscope.has_stage:
        raise SafetyError("This rig has no motorised stage: enter the pixel size instead")
    with microscope.reserved(cancel):
        home = vector(microscope.read_position_um())
        reference = microscope.camera.snap()
        places, shifts = [], []
        try:
            step_um = _find_step_um(microscope, home, reference, cancel)
            for number, corner in enumerate(_TOUR, 1):
                shifts.append(_shift_at(microscope, home + step_um * vector((*corner, 0)), reference, cancel))
                places.append((microscope.position_um - home)[:2])
                progress(number / len(_TOUR))
        except NotSeenError:
            microscope.move_to(home, cancel)
            raise
    known = microscope.calibration.backlash_um if microscope.calibration else (0.0, 0.0)
    return _fit(np.array(places), np.array(shifts), vector(known), step_um)


def _find_step_um(microscope: Microscope, home: Vector, reference: Image, cancel: CancelToken) -> float:
    """The pixel size is unknown, so begin with a step that cannot leave the field."""
    wanted_px, step_um = _WANTED_SHARE * min(reference.shape), _FIRST_STEP_UM
    while step_um <= _LONGEST_STEP_UM:
        shift_px = length(_shift_at(microscope, home + np.array((step_um, 0, 0)), reference, cancel))
        if shift_px > wanted_px / 4:
            microscope.move_to(home - np.array((_FIRST_STEP_UM, _FIRST_STEP_UM, 0)), cancel)
            return float(step_um * wanted_px / shift_px)
        step_um *= 3
        if step_um > 10 * _FIRST_STEP_UM and shift_px < 1:
            break
    raise NotSeenError("The picture does not move with the stage: focus on the slice, or on a speck of dirt")


def _shift_at(microscope: Microscope, place_um: Vector, reference: Image, cancel: CancelToken) -> Vector:
    microscope.move_to(place_um, cancel)
    microscope.clock.sleep(_SETTLE_S, cancel)
    shift = measure_shift(reference, microscope.camera.snap())
    if shift is None:
        raise NotSeenError("The picture has too little detail to follow: focus on the slice")
    return vector((shift.x_px, shift.y_px))


def _fit(places_um: Vector, shifts_px: Vector, known_backlash_um: Vector, step_um: float) -> CameraFit:
    sides = np.sign(np.diff(places_um, axis=0, prepend=[[-_FIRST_STEP_UM] * 2]))
    matrix, backlash, residuals = [], [], []
    for axis in range(2):
        terms = np.column_stack((-shifts_px, sides[:, axis] / 2, np.ones(len(sides))))
        solution = np.linalg.lstsq(terms, places_um[:, axis], rcond=None)[0]
        matrix.append(solution[:2].tolist())
        backlash.append(max(float(solution[2] + known_backlash_um[axis]), 0.0))
        residuals.append(terms @ solution - places_um[:, axis])
    residuals_um = np.hypot(*residuals)
    if residuals_um.max() > _WORST_RESIDUAL_SHARE * step_um:
        raise NotSeenError(
            f"The pictures disagree with the stage by {residuals_um.max():.1f} µm: is the slice floating?"
        )
    values = {"matrix": matrix, "backlash_um": backlash}
    calibration = validate_settings(CameraCalibration, values, "The calibration is not plausible")
    return CameraFit(calibration, tuple(residuals_um.tolist()))
