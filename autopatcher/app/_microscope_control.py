"""The operator's commands to the microscope."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import TypeVar

from autopatcher.app._control import Control
from autopatcher.app._lane import Lane
from autopatcher.app._workstation import Workstation
from autopatcher.core import CancelToken, Point
from autopatcher.io.images import ImageStack
from autopatcher.rig import require_within

_Result = TypeVar("_Result")
_MAX_PENDING_FOCUS_UM = 100.0


class MicroscopeControl(Control):
    def __init__(self, station: Workstation, lane: Lane) -> None:
        super().__init__(lane)
        self.progress = 0.0
        """Of the stack being taken, from 0 to 1."""
        self._station = station
        self._microscope = station.rig.microscope
        self._lock = threading.Lock()
        self._pending_focus_um = 0.0

    def run(self, name: str, job: Callable[[CancelToken], _Result]) -> Future[_Result]:
        """Any other job that needs the microscope. A stop cancels it."""
        return self._lane.submit(name, job)

    def cancel(self) -> None:
        self._lane.cancel("cancelled")

    def focus_by(self, step_um: float) -> Future[None]:
        """Quick steps add up, but within a bound, so that a spun wheel cannot run on."""
        with self._lock:
            waiting_um = self._pending_focus_um if self.doing else 0.0
            self._pending_focus_um = min(
                max(waiting_um + step_um, -_MAX_PENDING_FOCUS_UM), _MAX_PENDING_FOCUS_UM
            )

        def job(cancel: CancelToken) -> None:
            with self._lock:
                total_um, self._pending_focus_um = self._pending_focus_um, 0.0
            if total_um:
                self._microscope.focus_on(self._microscope.read_position_um()[2] + total_um, cancel)

        return self.run("Focusing", job)

    def look_at(self, place_um: Point) -> Future[None]:
        return self.run("Moving the stage", lambda cancel: self._microscope.look_at(place_um, cancel))

    def move_to(self, place_um: Point) -> Future[None]:
        return self.run("Moving the stage", lambda cancel: self._microscope.move_to(place_um, cancel))

    def set_exposure_ms(self, exposure_ms: float) -> Future[None]:
        def job(_: CancelToken) -> None:
            require_within("The exposure", exposure_ms, (0.1, 2000), "ms")
            self._microscope.camera.set_exposure_ms(exposure_ms)

        return self.run("Setting the exposure", job)

    def set_surface(self) -> Future[None]:
        """Take the point in focus as the top of the slice."""
        return self.run(
            "Setting the surface", lambda _: self._station.set_surface(self._microscope.read_position_um())
        )

    def snap(self) -> Future[ImageStack]:
        """One image, which also goes into the session."""
        return self.run(
            "Taking a picture", lambda cancel: self._kept("snap", self._microscope.picture(cancel))
        )

    def acquire_stack(self, below_um: float, above_um: float, step_um: float) -> Future[ImageStack]:
        """Around the present focus. It also goes into the session."""

        def show(progress: float) -> None:
            self.progress = progress

        def job(cancel: CancelToken) -> ImageStack:
            show(0.0)
            z_um = self._microscope.read_position_um()[2]
            return self._kept(
                "stack",
                self._microscope.acquire_stack(z_um - below_um, z_um + above_um, step_um, cancel, show),
            )

        return self.run("Taking a stack", job)

    def _kept(self, name: str, stack: ImageStack) -> ImageStack:
        session = self._station.session
        stack = replace(stack, simulated=session.simulated)
        session.save_image(self._station.rig.clock.now(), name, stack)
        return stack
