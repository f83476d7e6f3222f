"""Things that move: manipulators, the XY stage and the focus drive."""

from collections.abc import Sequence
from typing import Protocol


class Positioner(Protocol):
    """One to three motor axes, in the device's own µm. Any thread may call any method."""

    @property
    def name(self) -> str: ...

    @property
    def min_speed_um_s(self) -> float:
        """The slowest speed that the device really delivers; it runs at this when asked for less."""

    def position_um(self) -> tuple[float, ...]: ...

    def move_to(self, target_um: Sequence[float], speed_um_s: float) -> None:
        """Start towards an absolute target and return at once. Replaces a move in progress.

        No axis exceeds `speed_um_s` where the device can set a speed. The axes need not arrive
        together, so the path may be anywhere in the box between start and target.
        """

    def is_moving(self) -> bool:
        """True until the move has ended. Raises `DeviceError` if it ended short, as at a limit switch."""

    def stop(self) -> None:
        """Halt every axis, ahead of any other traffic."""
