"""Guided steps for the microscope: the focus's direction, the stage's directions and the pixel size."""

from collections.abc import Iterator

import numpy as np

from autopatcher.app._hardware import open_microscope
from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._visit import Key, Visit
from autopatcher.rig import CameraCalibration, calibrate_camera, travel

FOCUS_REACH_UM = 100.0
_FOCUS_SPEED_UM_S = 50.0
_APART, _TOGETHER = "Apart", "Closer together"


def check_focus_direction(visit: Visit) -> Iterator[Check]:
    up_is_positive = visit.config.rig.microscope.focus_up_is_positive
    with visit.using(open_microscope(visit.config.hardware.microscope)) as microscope:
        (home_um,) = microscope.focus.position_um()
        raised_um = home_um + (FOCUS_REACH_UM if up_is_positive else -FOCUS_REACH_UM)
        travel(microscope.focus, (raised_um,), _FOCUS_SPEED_UM_S, visit.clock, visit.cancel)
        seen = visit.choose("focus", "How did the objective and the chamber move?", _APART, _TOGETHER)
        travel(microscope.focus, (home_um,), _FOCUS_SPEED_UM_S, visit.clock, visit.cancel)
    visit.findings.correct(("rig", "microscope", "focus_up_is_positive"), up_is_positive == (seen == _APART))
    detail = "focusing up raises the objective" if seen == _APART else "it ran the other way; corrected"
    yield Check("Focus direction", True, detail)


def check_pixel_size(visit: Visit) -> Iterator[Check]:
    """From the stage's moves, or from a stage micrometer on a rig without a motorised stage."""
    with visit.whole_rig() as (rig, hardware):
        if rig.microscope.has_stage:
            camera = calibrate_camera(rig.microscope, visit.cancel).calibration
        else:
            width_um = visit.number(
                "field", "How wide is the picture, on the micrometer?", "µm", (10, 20_000)
            )
            camera = CameraCalibration.from_pixel_size(width_um / rig.microscope.camera.shape_px[1])
    if rig.microscope.has_stage:
        camera, turned = _along_the_picture(visit, camera)
        yield Check(
            "Stage directions", True, f"corrected for {turned}" if turned else "X and Y count as they should"
        )
    visit.findings.camera = camera
    detail = f"{camera.pixel_size_um:.4g} µm per pixel with the objective {rig.microscope.settings.objective}"
    if hardware.pixel_size_um and abs(hardware.pixel_size_um / camera.pixel_size_um - 1) > 0.1:
        advice = "check the objective there and here, the binning, and the stage's scale"
        yield Check(
            "Pixel size", False, f"{detail}, but Micro-Manager has {hardware.pixel_size_um:.4g}: {advice}"
        )
        visit.findings.camera = None
    else:
        yield Check("Pixel size", True, detail)


def _along_the_picture(visit: Visit, camera: CameraCalibration) -> tuple[CameraCalibration, str]:
    """Reverse each stage axis that counts against the picture's columns or rows."""
    matrix, hardware = np.array(camera.matrix), visit.config.hardware
    against = matrix[(0, 1), abs(matrix).argmax(axis=1)] < 0
    if not against.any():
        return camera, ""
    key: Key = ("hardware", "microscope", "stage_reversed")
    before: tuple[bool, ...] = hardware.microscope.stage_reversed
    if hardware.stage is not None:
        key, before = ("hardware", "stage", "reversed"), hardware.stage.reversed or (False, False)
    visit.findings.correct(key, (against != before).tolist())
    matrix[against] *= -1
    turned = " and ".join(name for name, turn in zip("XY", against, strict=True) if turn)
    return CameraCalibration(matrix=matrix.tolist(), backlash_um=camera.backlash_um), turned
