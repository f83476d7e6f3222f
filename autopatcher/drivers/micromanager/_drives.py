"""The focus drive and the XY stage. Micro-Manager has no common way to set their speed."""

import math
from collections.abc import Sequence
from typing import Any

from autopatcher.devices import DeviceError
from autopatcher.drivers.micromanager._lane import Lane

_NEAR_TARGET_UM = 1.0


class MicroManagerDrive:
    def __init__(
        self, label: str, signs: Sequence[float], speed_um_s: float, motion: Lane, halt: Lane
    ) -> None:
        """With one sign it is the focus, and with two the stage."""
        self._is_focus = len(signs) == 1
        self.name = f"Micro-Manager {'focus' if self._is_focus else 'stage'} {label}"
        self.min_speed_um_s = speed_um_s
        self._label = label
        self._signs = signs
        self._motion = motion
        self._halt = halt
        self._target_um: Sequence[float] | None = None
        self._stops = 0

    def position_um(self) -> tuple[float, ...]:
        return tuple(self._signed(self._motion.run(self.name, "read its position", self._read)))

    def move_to(self, target_um: Sequence[float], speed_um_s: float) -> None:
        what = f"move to {', '.join(f'{value:g}' for value in target_um)} µm"
        if len(target_um) != len(self._signs) or not all(map(math.isfinite, target_um)):
            raise DeviceError(self.name, f"it cannot {what}")
        stops, target = self._stops, self._signed(target_um)

        def start(core: Any) -> None:
            if self._stops == stops:
                self._target_um = None
                self._go(core, target)
                self._target_um = target
                if self._stops != stops:
                    self._stop(core)

        self._motion.run(self.name, what, start)

    def is_moving(self) -> bool:
        return self._motion.run(self.name, "tell whether it moves", self._is_moving)

    def stop(self) -> None:
        self._stops += 1
        self._halt.run(self.name, "stop", self._stop)

    def _is_moving(self, core: Any) -> bool:
        if core.deviceBusy(self._label):
            return True
        here = self._read(core)
        target, self._target_um = self._target_um, None
        miss_um = max(abs(a - b) for a, b in zip(target or here, here, strict=True))
        if miss_um > _NEAR_TARGET_UM:
            raise DeviceError(self.name, f"it stopped {miss_um:.1f} µm from its target, as at a limit switch")
        return False

    def _stop(self, core: Any) -> None:
        self._target_um = None
        try:
            core.stop(self._label)
        except Exception:
            # Many adapters have no stop. Sending the drive to where it is comes nearest.
            if core.deviceBusy(self._label):
                self._go(core, self._read(core))

    def _read(self, core: Any) -> list[float]:
        if self._is_focus:
            return [core.getPosition(self._label)]
        return [core.getXPosition(self._label), core.getYPosition(self._label)]

    def _go(self, core: Any, target_um: Sequence[float]) -> None:
        (core.setPosition if self._is_focus else core.setXYPosition)(self._label, *target_um)

    def _signed(self, values: Sequence[float]) -> list[float]:
        return [sign * float(value) for sign, value in zip(self._signs, values, strict=True)]
