"""A Micro-Manager core, and the camera, focus and stage that its configuration names."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from autopatcher.devices import Camera, DeviceError, Positioner
from autopatcher.drivers._connection import TrafficLog, first_line
from autopatcher.drivers.micromanager._camera import MicroManagerCamera
from autopatcher.drivers.micromanager._drives import MicroManagerDrive
from autopatcher.drivers.micromanager._lane import Lane
from autopatcher.drivers.micromanager._routes import NAME, Route, open_route
from autopatcher.drivers.micromanager._settings import MicroManagerSettings


class MicroManager:
    """An open core. Closing halts its drives, and puts back the exposure that it found."""

    name = NAME

    def __init__(self, settings: MicroManagerSettings, connect: Callable[[], Any] | None = None) -> None:
        """`connect` gives a stand-in for the core, in place of the route in the settings."""
        self.traffic = TrafficLog()
        self._settings = settings
        self._connect = connect
        self._route: Route | None = None
        self._lanes = [Lane(NAME, self.traffic, settings.reply_limit_s) for _ in range(3)]
        self._imaging, self._motion, self._halt = self._lanes
        try:
            self._open()
            self._version = str(
                self._motion.run(NAME, "tell its version", lambda core: core.getVersionInfo())
            )
            self._camera = MicroManagerCamera(self._label("camera", "getCameraDevice"), self._imaging)
            self._found_exposure_ms = self._camera.exposure_ms()
            self.camera: Camera = self._camera
            self.focus = self._drive(self._label("focus drive", "getFocusDevice"), [1.0])
            self.stage: Positioner | None = None
            if settings.use_stage:
                signs = [-1.0 if reverse else 1.0 for reverse in settings.stage_reversed]
                self.stage = self._drive(self._label("XY stage", "getXYStageDevice"), signs)
        except BaseException:
            self._release()
            raise

    def pixel_size_um(self) -> float | None:
        """As calibrated in Micro-Manager for the present objective and binning; None if it is not."""
        return (
            float(self._motion.run(NAME, "tell the pixel size", lambda core: core.getPixelSizeUm())) or None
        )

    def version(self) -> str:
        return self._version

    def reconnect(self) -> None:
        """Loading a configuration again may home its drives, so a core that works is left alone."""
        try:
            for drive in self._drives():
                drive.position_um()
            self._halt.run(NAME, "tell its version", lambda core: core.getVersionInfo())
            self.camera.snap()
        except DeviceError:
            self._release()
            self._open()
            for drive in self._drives():
                drive.stop()
            self.camera.snap()

    def close(self) -> None:
        with suppress(DeviceError):
            for drive in self._drives():
                drive.stop()
            self._camera.end_stream()
            self._camera.set_exposure_ms(self._found_exposure_ms)
        self._release()

    def _open(self) -> None:
        try:
            self._route = Route(self._connect) if self._connect else open_route(self._settings)
        except DeviceError:
            raise
        except Exception as error:
            self.traffic.add(f"! {error}")
            problem = f"{self._settings.route} could not open it ({first_line(error)})"
            advice = "check that its devices are on and free, and that its adapters' version fits pymmcore's"
            raise DeviceError(NAME, f"{problem}: {advice}") from error
        for lane in self._lanes:
            lane.open(self._route.connect)

    def _release(self) -> None:
        for lane in self._lanes:
            lane.close()
        route, self._route = self._route, None
        if route is not None:
            with suppress(RuntimeError):
                route.release()

    def _label(self, role: str, getter: str) -> str:
        if not (label := self._motion.run(NAME, f"name its {role}", lambda core: getattr(core, getter)())):
            raise DeviceError(NAME, f"its hardware configuration has no default {role}")
        return str(label)

    def _drive(self, label: str, signs: list[float]) -> Positioner:
        return MicroManagerDrive(label, signs, self._settings.drive_speed_um_s, self._motion, self._halt)

    def _drives(self) -> list[Positioner]:
        return [self.focus] if self.stage is None else [self.focus, self.stage]
