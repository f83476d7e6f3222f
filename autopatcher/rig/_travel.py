"""Running one positioner to one target, such that it is halted on every way out but arrival."""

from collections.abc import Callable
from contextlib import suppress

from autopatcher.core import CancelToken, Clock, Vector, VectorLike, never, vector, wait_until
from autopatcher.devices import DeviceError, Positioner

_ARRIVAL_TOLERANCE_UM = 1.0
_GRACE_S = 5.0


def travel(
    device: Positioner,
    target_um: VectorLike,
    speed_um_s: float,
    clock: Clock,
    cancel: CancelToken,
    until: Callable[[], bool] = never,
) -> Vector | None:
    """Return the position on arrival, or None if `until` ended the move early."""
    target = vector(target_um)
    distance_um = float(abs(target - device.position_um()).max())
    arrived = interrupted = False

    def over() -> bool:
        nonlocal interrupted
        interrupted = until()
        return interrupted or not device.is_moving()

    cancel.check()
    try:
        device.move_to(target.tolist(), speed_um_s)
        limit_s = _GRACE_S + 3 * distance_um / speed_um_s
        if not wait_until(clock, over, limit_s, cancel):
            raise DeviceError(
                device.name, f"a move of {distance_um:.0f} µm did not end within {limit_s:.0f} s"
            )
        if interrupted:
            device.stop()
            return None
        # A stop from another thread also ends the move; that is no device fault.
        cancel.check()
        position = vector(device.position_um())
        if (miss_um := float(abs(target - position).max())) > _ARRIVAL_TOLERANCE_UM:
            raise DeviceError(device.name, f"it stopped {miss_um:.1f} µm from its target")
        arrived = True
        return position
    finally:
        if not arrived and not interrupted:
            with suppress(DeviceError):
                device.stop()
