"""One thread's way to the core."""

from collections.abc import Callable
from typing import Any, TypeVar

from autopatcher.devices import DeviceError
from autopatcher.drivers._connection import TrafficLog, failing_as, first_line
from autopatcher.drivers._owner import OwnerThread

_Result = TypeVar("_Result")
_CONNECT_LIMIT_S = 15.0


class Lane:
    """Camera, motion and stop each have a lane, so that none waits for a call of another."""

    def __init__(self, name: str, traffic: TrafficLog, limit_s: float) -> None:
        self._name = name
        self._traffic = traffic
        self._limit_s = limit_s
        self._core: Any = None
        self._owner: OwnerThread | None = None

    def open(self, connect: Callable[[], Any]) -> None:
        self._owner = OwnerThread(self._name)
        self._core = self.run(self._name, "connect", lambda _: connect(), _CONNECT_LIMIT_S)

    def close(self) -> None:
        owner, self._owner, self._core = self._owner, None, None
        if owner is not None:
            owner.close()

    def run(self, device: str, what: str, job: Callable[[Any], _Result], extra_s: float = 0.0) -> _Result:
        """Call `job` with the core. `what` completes "it could not ..." and goes in the traffic log."""
        owner, core = self._owner, self._core
        if owner is None:
            raise DeviceError(device, "the connection is closed")
        self._traffic.add(f"> {what}")
        try:
            with failing_as(device):
                return owner.call(lambda: job(core), self._limit_s + extra_s)
        except DeviceError as error:
            self._traffic.add(f"! {error}")
            raise
        except Exception as error:
            # The Java bridge raises nothing more specific.
            self._traffic.add(f"! {error}")
            raise DeviceError(device, f"it could not {what} ({first_line(error)})") from error
