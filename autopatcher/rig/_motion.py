"""The only way a pipette moves. Each move is checked whole before it starts."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from autopatcher.core import (
    CancelToken,
    Clock,
    Vector,
    VectorLike,
    length,
    never,
    off_axis,
    vector,
    wait_until,
)
from autopatcher.devices import DeviceError, Positioner
from autopatcher.rig._backlash import WithoutBacklash
from autopatcher.rig._chamber import Chamber, require_within
from autopatcher.rig._errors import SafetyError, StaleDataError
from autopatcher.rig._frames import PipetteCalibration
from autopatcher.rig._microscope import Microscope
from autopatcher.rig._route import cut_straight, part_in_tissue, plan_route
from autopatcher.rig._travel import travel

_CREEP_STEP_UM = 0.5
_ON_AXIS_UM = 0.5
_MAX_NUDGE_UM = 5.0
_UNSEEN_RUN_UM = 20.0


@dataclass(frozen=True)
class Interlocks:
    """What the rest of the pipette knows that bears on moving it."""

    stale_reason: Callable[[], str | None]
    holds_cell: Callable[[], bool]


class SafeMotion:
    """Methods that take `until` poll it while moving; they halt and return False once it is true."""

    def __init__(
        self,
        manipulator: Positioner,
        limits_um: Sequence[tuple[float, float]],
        microscope: Microscope,
        chamber: Chamber,
        interlocks: Interlocks,
        clock: Clock,
    ) -> None:
        self.manipulator: Positioner = WithoutBacklash(
            manipulator, lambda: self.calibration.backlash_um if self.calibration else (0.0, 0.0, 0.0)
        )
        self.limits_um = limits_um
        self.calibration: PipetteCalibration | None = None
        self.tip_confirmed = False
        """False from a start or a pipette change until the tip has been seen."""
        self.motors_um = np.zeros(3)
        """As last read: for display, which must not wait for a device."""
        self._microscope = microscope
        self._chamber = chamber
        self._interlocks = interlocks
        self._clock = clock
        self._track_um: Vector | None = None
        self._sent_to_um: Vector | None = None
        self._out_of_touch = False

    def calibrate(self, calibration: PipetteCalibration | None, *, tip_confirmed: bool = True) -> None:
        self.calibration, self.tip_confirmed, self._track_um = calibration, tip_confirmed, None

    def update_tip(self, tip_um: VectorLike) -> None:
        """Accept that the tip is here now."""
        self.calibrate(self._require_axes().with_tip_at(tip_um, self.read_motors_um()))

    def read_motors_um(self) -> Vector:
        try:
            motors_um = vector(self.manipulator.position_um())
        except DeviceError:
            self._out_of_touch = True
            raise
        if self._out_of_touch:
            # A move runs on without its link; but a controller that was switched off counts from zero again.
            ends = [self.motors_um, self.motors_um if self._sent_to_um is None else self._sent_to_um]
            if length(motors_um - np.clip(motors_um, *np.sort(ends, axis=0))) > _UNSEEN_RUN_UM:
                self.tip_confirmed = False
        self.motors_um, self._out_of_touch = motors_um, False
        return motors_um

    def last_tip_um(self) -> Vector | None:
        return self.calibration.to_stage(self.motors_um) if self.calibration and self.tip_confirmed else None

    def tip_um(self) -> Vector:
        return self.require_calibration().to_stage(self.read_motors_um())

    def in_tissue(self) -> bool:
        tip = self.last_tip_um()
        return tip is not None and self._chamber.in_tissue(tip)

    @property
    def axis(self) -> Vector:
        return vector(self._require_axes().axis)

    def require_calibration(self) -> PipetteCalibration:
        calibration = self._require_axes()
        if not self.tip_confirmed:
            raise SafetyError("This pipette's tip has not been seen yet: update the tip first")
        return calibration

    def check_place(self, place_um: VectorLike, name: str = "The tip") -> None:
        """Raise `SafetyError` unless the tip may stand there."""
        if len(place_um) != 3 or not np.isfinite(place_um).all():
            raise SafetyError(f"{name} must be three finite numbers (x, y, z) in µm, not {place_um}")
        chamber = self._chamber
        surface_z = chamber.require_surface()[2]
        if chamber.contains(place_um) and place_um[2] < chamber.lowest_z_um:
            raise SafetyError(
                f"{name} would be {surface_z - place_um[2]:.0f} µm deep, too near the chamber floor; "
                f"the depth may be at most {surface_z - chamber.lowest_z_um:.0f} µm"
            )
        self._check_motors(self.require_calibration().to_motors(place_um))

    def route_to(self, target_um: VectorLike) -> list[Vector]:
        """The checked waypoints that `move_to` would take."""
        self.check_place(target_um)
        start, target = self.tip_um(), vector(target_um)
        for name, place in (("The tip", start), ("The destination", target)):
            if not self._chamber.contains(place):
                radius = self._chamber.settings.chamber_radius_um
                raise SafetyError(
                    f"{name} is outside the chamber, over {radius:g} µm from where the surface was set"
                )
        if self._chamber.in_tissue(start) and length(off_axis(target - start, self.axis)) <= _MAX_NUDGE_UM:
            route = [target]
        else:
            route = plan_route(start, target, self.axis, self._chamber)
        for begin, end in zip([start, *route], route, strict=False):
            self._check_leg(begin, end, self._track_um if begin is start else None)
        return route

    def move_to(self, target_um: VectorLike, cancel: CancelToken) -> None:
        """Take the tip anywhere in the chamber, leaving and entering tissue along the pipette's axis."""
        route = self.route_to(target_um)
        self._check_cell(sum(map(length, np.diff([self.tip_um(), *route], axis=0))))
        for waypoint in route:
            self._go_straight(waypoint, self._chamber.settings.bath_speed_um_s, cancel, never)

    def move_by(
        self, offset_um: VectorLike, speed_um_s: float, cancel: CancelToken, until: Callable[[], bool] = never
    ) -> bool:
        """One straight move in the stage frame."""
        self._check_cell(length(offset_um))
        return self._go_straight(self.tip_um() + vector(offset_um), speed_um_s, cancel, until)

    def withdraw(
        self, distance_um: float, speed_um_s: float, cancel: CancelToken, until: Callable[[], bool] = never
    ) -> bool:
        """Back along the axis. This is allowed with a cell attached, and without readings."""
        require_within("The distance to withdraw", distance_um, (0, 50_000), "µm")
        return self._go_straight(self.tip_um() - self.axis * distance_um, speed_um_s, cancel, until)

    def way_out_um(self) -> float:
        """How far to withdraw to be clear of the slice."""
        tip = self.tip_um()
        if not self._chamber.contains(tip):
            return 0.0
        return length(self._chamber.way_out(tip, self.axis) - tip)

    def move_motors_by(self, offset_um: VectorLike, cancel: CancelToken) -> None:
        """A move on the motor axes. It is the only kind allowed, and only short, while the tip is unknown."""
        limits = self._chamber.settings
        if self.calibration and self.tip_confirmed and self._chamber.surface_um is not None:
            offset = np.array(self.calibration.matrix) @ vector(offset_um)
            far = length(offset) > 10 * limits.max_blind_move_um
            self.move_by(offset, limits.travel_speed_um_s if far else limits.bath_speed_um_s, cancel)
            return
        require_within("A move before calibration", length(offset_um), (0, limits.max_blind_move_um), "µm")
        self._check_cell(length(offset_um))
        target = self.read_motors_um() + vector(offset_um)
        self._check_motors(target)
        travel(self.manipulator, target, limits.tissue_speed_um_s, self._clock, cancel)
        self.read_motors_um()

    def _require_axes(self) -> PipetteCalibration:
        if self.calibration is None:
            raise SafetyError("The pipette is not calibrated: calibrate it first")
        return self.calibration

    def _check_motors(self, motors_um: Vector) -> None:
        for name, value, now, (low, high) in zip(
            "XYZ", motors_um, self.motors_um, self.limits_um, strict=True
        ):
            # From outside the range, a move back towards it is allowed.
            require_within(
                f"Manipulator axis {name}", value, (min(low, now - 1e-6), max(high, now + 1e-6)), "µm"
            )

    def _check_cell(self, distance_um: float) -> None:
        longest = self._chamber.settings.max_on_cell_um
        if self._interlocks.holds_cell() and distance_um > longest + 1e-6:
            raise SafetyError(
                f"A cell is attached, so a move may be {longest:g} µm at most, "
                f"not {distance_um:.0f} µm. Retract first"
            )

    def _is_withdrawal(self, offset_um: Vector) -> bool:
        return float(offset_um @ self.axis) <= 0 and length(off_axis(offset_um, self.axis)) < 1e-3

    def _check_leg(self, start: Vector, end: Vector, track_um: Vector | None) -> None:
        chamber, limits = self._chamber, self._chamber.settings
        if self._is_withdrawal(end - start):
            # Even a tip that is too deep may always come out.
            self._check_motors(self.require_calibration().to_motors(end))
        else:
            self.check_place(end)
        view = self._microscope.read_position_um()
        room = [chamber.highest_z_um(place, view) - place[2] for place in np.linspace(start, end, 25)]
        if min(room) < min(room[0], 0.0) - 1e-6:
            raise SafetyError(
                f"The tip would come nearer than {limits.objective_clearance_um:g} µm to the objective"
            )
        if (buried := part_in_tissue(start, end, chamber)) is None:
            return
        across_um = length(off_axis(buried[1] - buried[0], self.axis))
        require_within(
            "A move across the pipette's axis in tissue", across_um, (0, limits.max_correction_um), "µm"
        )
        if track_um is not None:
            before, after = (length(off_axis(place - track_um, self.axis)) for place in buried)
            allowed = max(limits.max_off_track_um, before + _ON_AXIS_UM)
            require_within("The tip's distance from the line on which it entered", after, (0, allowed), "µm")

    def _go_straight(
        self, end: Vector, speed_um_s: float, cancel: CancelToken, until: Callable[[], bool]
    ) -> bool:
        chamber, calibration = self._chamber, self.require_calibration()
        require_within("The speed", speed_um_s, (0.01, chamber.settings.travel_speed_um_s), "µm/s")
        start = self.tip_um()
        if not chamber.in_tissue(start):
            self._track_um = None
        if not np.isfinite(end).all():
            raise SafetyError(f"The tip's destination must be finite, not {end}")
        self._check_leg(start, end, self._track_um)
        if self._track_um is None and (buried := part_in_tissue(start, end, chamber)):
            self._track_um = buried[0]
        view, withdrawing = self._microscope.position_um, self._is_withdrawal(end - start)
        motors = self.motors_um
        try:
            for segment in cut_straight(
                motors,
                calibration.to_motors(end),
                calibration,
                chamber.in_tissue,
                lambda place: bool(place[2] > chamber.highest_z_um(place, view)),
            ):
                speed = (
                    min(speed_um_s, chamber.settings.tissue_speed_um_s) if segment.in_tissue else speed_um_s
                )
                guarded = segment.in_tissue and not withdrawing
                if not self._run(motors, segment.end_motors_um, speed, guarded, cancel, until):
                    return False
                motors = segment.end_motors_um
            return True
        finally:
            with suppress(DeviceError):
                self.read_motors_um()

    def _run(
        self,
        start: Vector,
        end: Vector,
        speed_um_s: float,
        guarded: bool,
        cancel: CancelToken,
        until: Callable[[], bool],
    ) -> bool:
        run = end - start
        if not (longest_um := float(abs(run).max())):
            return not until()
        # With all motors at one speed the tip is faster than any of them.
        matrix = np.array(self.require_calibration().matrix)
        tip_um = length(matrix @ run)
        running = np.sign(run) * (abs(run) >= min(_CREEP_STEP_UM, longest_um))
        motor_speed = speed_um_s / max(length(matrix @ running), tip_um / longest_um)
        if motor_speed >= self.manipulator.min_speed_um_s:
            return self._step(end, motor_speed, guarded, cancel, until)
        # Asked for less than its lowest speed a manipulator would jump, so creep in small steps with rests.
        steps = math.ceil(tip_um / _CREEP_STEP_UM)
        for step in range(1, steps + 1):
            due_s = self._clock.now() + tip_um / steps / speed_um_s
            if not self._step(
                start + run * step / steps, self.manipulator.min_speed_um_s, guarded, cancel, until
            ):
                return False
            if wait_until(self._clock, until, due_s - self._clock.now(), cancel):
                return False
        return True

    def _step(
        self, end: Vector, speed_um_s: float, guarded: bool, cancel: CancelToken, until: Callable[[], bool]
    ) -> bool:
        stale_reason = self._interlocks.stale_reason
        wanted = False

        def interrupted() -> bool:
            nonlocal wanted
            wanted = until()
            return wanted or (guarded and stale_reason() is not None)

        while True:
            limit_s = self._chamber.settings.stale_limit_s
            if not wait_until(self._clock, lambda: not interrupted() or wanted, limit_s, cancel):
                raise StaleDataError(
                    f"The pipette halted in tissue: {stale_reason() or 'readings keep breaking off'}"
                )
            if wanted:
                return False
            self._sent_to_um = end
            arrival = travel(self.manipulator, end, speed_um_s, self._clock, cancel, interrupted)
            if arrival is not None:
                self.motors_um, self._sent_to_um = arrival, None
                return True
            if wanted:
                return False
