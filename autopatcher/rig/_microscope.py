"""Camera, focus and stage as one instrument in the stage frame."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from autopatcher.core import (
    CancelToken,
    Clock,
    Image,
    Point,
    Settings,
    Vector,
    VectorLike,
    never,
    point,
    ranged,
    vector,
)
from autopatcher.devices import Camera, Positioner
from autopatcher.io.images import ImageStack
from autopatcher.rig._backlash import WithoutBacklash
from autopatcher.rig._chamber import Chamber, require_within
from autopatcher.rig._errors import SafetyError
from autopatcher.rig._frames import CameraCalibration, View
from autopatcher.rig._travel import travel

_MAX_PLANES = 500
_STILL_UM = 0.25
_USABLE_SHARE = 0.8
_STEADY_AFTER_S = 0.3
_MAX_BLIND_DESCENT_UM = 200.0


class MicroscopeSettings(Settings):
    """The camera, focus and stage."""

    objective: str = Field(
        "40x", min_length=1, description="The objective in use; calibrations are kept per objective"
    )
    focus_up_is_positive: bool = Field(
        True, description="A higher focus reading moves the focal plane upwards"
    )
    stage_speed_um_s: float = ranged(600.0, 10, 10_000, "Speed of the stage")
    focus_speed_um_s: float = ranged(300.0, 10, 5000, "Speed of the focus")
    live_frames_per_s: float = ranged(35.0, 1, 120, "Highest rate of the live view")


@dataclass(frozen=True)
class Frame:
    pixels: Image
    view: View | None
    """None while the camera is not calibrated."""
    time_s: float
    steady: bool = True
    """False during and just after a move, when `view` may not match the pixels."""


class Microscope:
    def __init__(
        self,
        camera: Camera,
        focus: Positioner,
        stage: Positioner | None,
        chamber: Chamber,
        clock: Clock,
        settings: MicroscopeSettings,
    ) -> None:
        self.camera = camera
        self.settings = settings
        self.calibration: CameraCalibration | None = None
        self.tips_um: Callable[[], list[Vector]] = list
        """The tips that the objective must keep clear of."""
        self.cell_attached: Callable[[], bool] = never
        self.position_um: Point = (0.0, 0.0, 0.0)
        """As last read: for display, which must not wait for a device."""
        self._focus = focus
        self._stage = stage and WithoutBacklash(
            stage, lambda: self.calibration.backlash_um if self.calibration else (0.0, 0.0)
        )
        self._chamber = chamber
        self.clock = clock
        self._moved_s = -math.inf
        self._in_use = threading.RLock()

    @property
    def has_stage(self) -> bool:
        return self._stage is not None

    def read_position_um(self) -> Point:
        """The point that is sharp at the centre of the image."""
        x, y = self._stage.position_um() if self._stage else (0.0, 0.0)
        position = (x, y, self._up * self._focus.position_um()[0])
        if math.dist(position, self.position_um) > _STILL_UM:
            self._moved_s = self.clock.now()
        self.position_um = position
        return position

    def view(self, centre_um: Point | None = None) -> View | None:
        if self.calibration is None:
            return None
        return View(self.calibration, centre_um or self.position_um, self.camera.shape_px)

    def require_view(self) -> View:
        view = self.view(self.read_position_um())
        if view is None:
            raise SafetyError("The camera is not calibrated to the stage: calibrate it first")
        return view

    def snap(self) -> Frame:
        view = self.view(self.read_position_um())
        return Frame(self.camera.snap(), view, self.clock.now())

    def picture(self, cancel: CancelToken) -> ImageStack:
        """One image with its scale and place, to be saved."""
        with self.reserved(cancel):
            frame = self.snap()
        pixel_size_um = self.calibration.pixel_size_um if self.calibration else None
        return ImageStack(frame.pixels[None], pixel_size_um, None, self.position_um)

    def can_see(self, place_um: VectorLike) -> bool:
        """Whether a place can be brought well into the picture."""
        view = self.view()
        if view is None or self.has_stage:
            return view is not None
        shares = vector(view.to_pixel(place_um)) / view.shape_px[::-1]
        return bool((abs(shares - 0.5) < _USABLE_SHARE / 2).all())

    def live_frame(self) -> Frame:
        # From before the exposure: a slow frame may outlast the move that its view was read in.
        began_s, view, pixels = self.clock.now(), self.view(), self.camera.live_frame()
        return Frame(pixels, view, self.clock.now(), steady=began_s - self._moved_s > _STEADY_AFTER_S)

    def check(self, target_um: VectorLike) -> None:
        """Raise `SafetyError` if the microscope may not go there."""
        limits, here = self._chamber.settings, self.read_position_um()
        target = point(target_um)
        if target[:2] != here[:2]:
            if self._stage is None:
                raise SafetyError("This rig has no motorised stage")
            for name, wanted, now, (low, high) in zip(
                "xy", target, here, limits.stage_limits_um, strict=False
            ):
                require_within(f"Stage {name}", wanted, (min(low, now), max(high, now)), "µm")
        lowest, highest = limits.focus_limits_um
        if self._chamber.surface_um is None:
            lowest = max(lowest, here[2] - _MAX_BLIND_DESCENT_UM)
        else:
            surface_z = self._chamber.surface_um[2]
            lowest = max(lowest, surface_z - limits.working_distance_um + limits.objective_clearance_um)
        # From outside the range, a move back towards it is allowed.
        require_within("The focus", target[2], (min(lowest, here[2]), max(highest, here[2])), "µm")

        # The stage moves at the higher of the two focus levels.
        top_z = max(here[2], target[2])
        way = [*np.linspace((*here[:2], top_z), (*target[:2], top_z), 20), vector(target)]
        for tip in self.tips_um():
            room_now = self._chamber.highest_z_um(tip, here) - tip[2]
            if (
                min(self._chamber.highest_z_um(tip, view) - tip[2] for view in way)
                < min(room_now, 0.0) - 1e-6
            ):
                raise SafetyError(
                    f"The objective would come nearer than {limits.objective_clearance_um:g} µm to a pipette"
                )

    @contextmanager
    def reserved(self, cancel: CancelToken) -> Iterator[None]:
        """Keep other threads from moving the microscope meanwhile."""
        while not self._in_use.acquire(timeout=0.02):
            cancel.check()
        try:
            yield
        finally:
            self._in_use.release()

    def move_to(self, target_um: VectorLike, cancel: CancelToken) -> None:
        with self.reserved(cancel):
            self.check(target_um)
            x, y, z = point(target_um)
            here = self.position_um
            self._check_cell(math.dist((x, y), here[:2]))
            if z > here[2]:
                self._run_focus(z, cancel)
            if self._stage is not None and (x, y) != here[:2]:
                travel(self._stage, (x, y), self.settings.stage_speed_um_s, self.clock, cancel)
            if z < here[2]:
                self._run_focus(z, cancel)
            self.read_position_um()

    def focus_on(self, z_um: float, cancel: CancelToken) -> None:
        with self.reserved(cancel):
            self.move_to((*self.read_position_um()[:2], z_um), cancel)

    def look_at(self, place_um: VectorLike, cancel: CancelToken) -> None:
        """Centre and focus on a point, as far as this rig's motors can."""
        if self.has_stage:
            self.move_to(place_um, cancel)
        else:
            self.focus_on(float(place_um[2]), cancel)

    def acquire_stack(
        self,
        bottom_z_um: float,
        top_z_um: float,
        step_um: float,
        cancel: CancelToken,
        progress: Callable[[float], None] | None = None,
    ) -> ImageStack:
        """Planes from the bottom up, so that backlash is the same in each. The focus returns afterwards."""
        require_within("The stack's step", step_um, (0.05, 100), "µm")
        require_within("The stack's height", top_z_um - bottom_z_um, (0, (_MAX_PLANES - 1) * step_um), "µm")
        with self.reserved(cancel):
            x, y, start_z = self.read_position_um()
            self.check((x, y, bottom_z_um))
            self.check((x, y, top_z_um))
            count = math.floor((top_z_um - bottom_z_um) / step_um + 1e-6) + 1
            pixels: Image | None = None
            for plane in range(count):
                self._run_focus(bottom_z_um + plane * step_um, cancel)
                image = self.camera.snap()
                if pixels is None:
                    pixels = np.empty((count, *image.shape), image.dtype)
                pixels[plane] = image
                if progress:
                    progress((plane + 1) / count)
            self.focus_on(start_z, cancel)
        assert pixels is not None
        pixel_size_um = self.calibration.pixel_size_um if self.calibration else None
        return ImageStack(pixels, pixel_size_um, step_um, (x, y, bottom_z_um))

    def positioners(self) -> list[Positioner]:
        return [self._focus] + ([self._stage] if self._stage else [])

    @property
    def _up(self) -> float:
        return 1.0 if self.settings.focus_up_is_positive else -1.0

    def _check_cell(self, distance_um: float) -> None:
        limits = self._chamber.settings
        if distance_um > limits.max_on_cell_um and self.cell_attached() and not limits.stage_moves_with_cell:
            raise SafetyError(
                f"A cell is attached, so the stage may move {limits.max_on_cell_um:g} µm at most, not "
                f"{distance_um:.0f} µm. Retract first, or set rig.safety.stage_moves_with_cell"
            )

    def _run_focus(self, z_um: float, cancel: CancelToken) -> None:
        travel(self._focus, (self._up * z_um,), self.settings.focus_speed_um_s, self.clock, cancel)
        self.position_um, self._moved_s = (*self.position_um[:2], z_um), self.clock.now()
