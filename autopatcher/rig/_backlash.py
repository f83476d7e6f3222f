"""A positioner whose backlash is taken up, so that its readings are where the carriage is."""

import math
import threading
from collections.abc import Callable, Sequence

from autopatcher.devices import Positioner

_SAME_UM = 0.02


class WithoutBacklash:
    """The carriage trails the motor by half the backlash. Each reading tells on which side it lies."""

    def __init__(self, device: Positioner, backlash_um: Callable[[], Sequence[float]]) -> None:
        self._device = device
        self._backlash_um = backlash_um
        self._motor_um: tuple[float, ...] = ()
        self._carriage_um: tuple[float, ...] = ()
        self._lock = threading.Lock()

    @property
    def name(self) -> str:
        return self._device.name

    @property
    def min_speed_um_s(self) -> float:
        return self._device.min_speed_um_s

    def position_um(self) -> tuple[float, ...]:
        # Readings must be applied in the order in which they were taken.
        with self._lock:
            self._motor_um = motor_um = self._device.position_um()
            self._carriage_um = tuple(
                min(max(carriage, motor - play / 2), motor + play / 2)
                for carriage, motor, play in zip(
                    self._carriage_um or motor_um, motor_um, self._backlash_um(), strict=True
                )
            )
            return self._carriage_um

    def move_to(self, target_um: Sequence[float], speed_um_s: float) -> None:
        """Call `position_um` first: the side to come from is judged by the last reading."""
        if not self._carriage_um:
            self.position_um()
        axes = zip(target_um, self._carriage_um, self._motor_um, self._backlash_um(), strict=True)
        self._device.move_to([_motor_target_um(*axis) for axis in axes], speed_um_s)

    def is_moving(self) -> bool:
        return self._device.is_moving()

    def stop(self) -> None:
        self._device.stop()


def _motor_target_um(target_um: float, carriage_um: float, motor_um: float, play_um: float) -> float:
    run_um = target_um - carriage_um
    if play_um and abs(run_um) < _SAME_UM:
        return motor_um
    return target_um + math.copysign(play_um / 2, run_um)
