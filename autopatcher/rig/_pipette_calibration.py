"""Calibrating a manipulator without a click: move each axis, find the tip, fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from autopatcher.core import CancelToken, Point, Vector, length, point, vector
from autopatcher.rig._errors import NotSeenError, SafetyError
from autopatcher.rig._pipette import Pipette
from autopatcher.rig._rig import Rig
from autopatcher.rig._sightings import CalibrationFit, Sighting, fit_pipette_calibration
from autopatcher.rig._tip_sight import TipFinder, TipSight

_SLACK_UM, _PROBE_UM = 3.0, 10.0
_CLEARANCE_UM = 35.0
"""The probes go down by less than this, whichever way the axes point."""
_REACH_UM, _RISE_UM = 100.0, 60.0
_SAME_AXIS_DEG = 10.0
_WORST_RESIDUAL_UM = 2.0
# In units of the reach and the rise. It widens as the fit improves, and turns back on every axis.
_TOUR = (
    (0.3, 0.2, 0.3),
    (-0.3, 0.4, 0.2),
    (0.2, -0.5, 0.6),
    (1, 1, 0.1),
    (-1, 0.8, 1),
    (-0.8, -1, 0.15),
    (1, -0.8, 0.9),
    (0.5, 0.2, 1),
    (0.6, -0.2, 0.1),
    (-0.5, 0.1, 0.2),
    (0, 0, 0),
)


@dataclass(frozen=True)
class CalibrationStep:
    number: int
    count: int
    sight: TipSight


def calibrate_pipette(
    rig: Rig,
    pipette: Pipette,
    cancel: CancelToken,
    on_step: Callable[[CalibrationStep], None] = lambda _: None,
) -> CalibrationFit:
    """The tip must be near the view and well above the slice; it ends where it began.

    The pipette keeps the calibration that it had: the caller applies the fit.
    """
    motion = pipette.motion
    rig.chamber.require_surface()
    rig.microscope.require_view()
    if motion.in_tissue() or pipette.holds_cell():
        raise SafetyError("The tip is in the slice: retract before calibrating")
    before, confirmed = motion.calibration, motion.tip_confirmed
    known_um = motion.last_tip_um()
    try:
        with rig.microscope.reserved(cancel):
            motion.calibrate(None)
            run = _Run(rig, pipette, cancel, on_step)
            run.probe(vector(rig.microscope.read_position_um()) if known_um is None else known_um)
            return run.tour()
    finally:
        motion.calibrate(before, tip_confirmed=confirmed)


class _Run:
    def __init__(
        self, rig: Rig, pipette: Pipette, cancel: CancelToken, on_step: Callable[[CalibrationStep], None]
    ) -> None:
        self._rig, self._motion, self._cancel, self._on_step = rig, pipette.motion, cancel, on_step
        self._finder = TipFinder(rig.microscope, rig.settings.tip, cancel, None)
        self._sightings: list[Sighting] = []
        self._axes: list[Point] = []
        self._home_um = np.zeros(3)

    def probe(self, near_um: Vector) -> None:
        """Short moves, all one way, since nothing is known yet of where the axes lead."""
        self._home_um = tip_um = vector(self._finder.search(near_um).tip_um)
        height_um = tip_um[2] - self._rig.chamber.require_surface()[2]
        if height_um < _CLEARANCE_UM:
            raise SafetyError(
                f"The tip is {height_um:.0f} µm above the slice: raise it to {_CLEARANCE_UM + 15:g} µm"
            )
        for run_um in (np.full(3, _SLACK_UM), *(_PROBE_UM * np.eye(3))):
            self._motion.move_motors_by(run_um, self._cancel)
            tip_um = self._record(tip_um, 2.5 * _PROBE_UM, (1, 1, 1))

    def tour(self) -> CalibrationFit:
        """Longer moves, none below the start, through the checks of safe motion."""
        microscope, motion = self._rig.microscope, self._motion
        view = microscope.require_view()
        field_um = min(view.shape_px) * view.calibration.pixel_size_um
        reach_um = _REACH_UM if microscope.has_stage else 0.25 * field_um
        for corner in _TOUR:
            calibration = self._fit(with_backlash=False).calibration
            motion.calibrate(calibration)
            place_um = self._home_um + vector(corner) * (reach_um, reach_um, _RISE_UM)
            start_um = motion.read_motors_um()
            motion.move_to(place_um, self._cancel)
            self._record(place_um, 1.5 * _PROBE_UM, point(np.sign(motion.read_motors_um() - start_um)))
        fit = self._fit(with_backlash=True)
        if (worst_um := max(fit.residuals_um)) > _WORST_RESIDUAL_UM:
            raise NotSeenError(
                f"The tip was up to {worst_um:.1f} µm from the fit. Is the pipette loose in its holder?"
            )
        return fit

    def _record(self, near_um: Vector, radius_um: float, directions: Point) -> Vector:
        sight = self._finder.sight(near_um, radius_um)
        self._sightings.append(Sighting(point(self._motion.read_motors_um()), sight.tip_um, directions))
        if sight.axis is not None:
            self._axes.append(sight.axis)
        self._on_step(CalibrationStep(len(self._sightings), 4 + len(_TOUR), sight))
        return vector(sight.tip_um)

    def _fit(self, *, with_backlash: bool) -> CalibrationFit:
        sightings = self._sightings
        if not with_backlash:
            sightings = [Sighting(each.motors_um, each.tip_um) for each in sightings]
        if not self._axes:
            raise NotSeenError("The pipette's direction could not be seen: calibrate by clicks")
        seen = vector(np.median(self._axes, axis=0))
        fit = fit_pipette_calibration(sightings, seen)
        # A motor axis that runs along the pipette gives its direction better than any picture.
        for column in np.transpose(fit.calibration.matrix):
            cosine = float(column @ seen) / (length(column) * length(seen))
            if abs(cosine) > math.cos(math.radians(_SAME_AXIS_DEG)):
                return fit_pipette_calibration(sightings, column * np.sign(cosine))
        return fit
