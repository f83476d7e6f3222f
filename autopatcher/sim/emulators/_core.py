"""A Micro-Manager core with a camera, a focus drive and an XY stage."""

from collections.abc import Callable, Sequence

from autopatcher.core import wait_until
from autopatcher.sim._axes import Axes
from autopatcher.sim._world import World
from autopatcher.sim.emulators._core_camera import CoreCamera
from autopatcher.sim.emulators._faults import Faults
from autopatcher.sim.emulators._options import Wiring
from autopatcher.sim.emulators._remote import Calls, Refusal

_CAMERA, _FOCUS, _STAGE = "Camera", "Z", "XY"
_WAIT_LIMIT_S = 5.0


class MicroscopeCore:
    def __init__(self, world: World, faults: Faults, wiring: Wiring, delay: Callable[[float], None]) -> None:
        self._world = world
        self._drives = {_FOCUS: world.focus, _STAGE: world.stage}
        pixel_size_um = world.settings.optics.pixel_size_um if wiring.pixel_size_known else 0.0
        # As in CMMCore, a device's label may come first, or be left out to mean the default device.
        self.calls: Calls = {
            **CoreCamera(world, faults, delay).calls(),
            "getVersionInfo": lambda: "MMCore version 12.5.1 (emulated)",
            "getAPIVersionInfo": lambda: "Device API version 75, Module API version 10",
            "getLoadedDevices": lambda: [_CAMERA, _FOCUS, _STAGE, "Core"],
            "getCameraDevice": lambda: _CAMERA,
            "getFocusDevice": lambda: _FOCUS,
            "getXYStageDevice": lambda: _STAGE,
            "getPixelSizeUm": lambda: pixel_size_um,
            "getPosition": lambda label=_FOCUS: self._position_um(label, 1)[0],
            "getXPosition": lambda label=_STAGE: self._position_um(label, 2)[0],
            "getYPosition": lambda label=_STAGE: self._position_um(label, 2)[1],
            "getXYPosition": lambda label=_STAGE: self._position_um(label, 2),
            "setPosition": lambda *given: self._move((_FOCUS, *given)[-2], given[-1:]),
            "setXYPosition": lambda *given: self._move((_STAGE, *given)[-3], given[-2:]),
            "deviceBusy": self._busy,
            "waitForDevice": self._wait,
            "stop": self._stop,
        }

    def _drive(self, label: str, axis_count: int | None = None) -> Axes:
        drive = self._drives.get(label)
        if drive is None or axis_count not in (None, len(drive.motor_um)):
            raise Refusal("device", f'No device of the right type with label "{label}"')
        return drive

    def _position_um(self, label: str, axis_count: int) -> list[float]:
        with self._world.present():
            return list(self._drive(label, axis_count).motor_um)

    def _move(self, label: str, target_um: Sequence[float]) -> None:
        drive = self._drive(label, len(target_um))
        if not all(abs(to_um) <= drive.travel_um for to_um in target_um):
            raise Refusal("device", f'Error in device "{label}": the position is out of range.')
        with self._world.present():
            for axis, to_um in enumerate(target_um):
                drive.start(axis, to_um, drive.max_speed_um_s)

    def _busy(self, label: str) -> bool:
        with self._world.present():
            return label != _CAMERA and self._drive(label).moving

    def _wait(self, label: str) -> None:
        if not wait_until(self._world.clock, lambda: not self._busy(label), _WAIT_LIMIT_S):
            raise Refusal("device", f'Wait for device "{label}" timed out after 5000ms')

    def _stop(self, label: str) -> None:
        drive = self._drive(label)
        with self._world.present():
            for axis in range(len(drive.motor_um)):
                drive.halt(axis)
