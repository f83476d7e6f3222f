"""Cancellation that wakes a wait at once."""

import threading

from autopatcher.core._errors import Cancelled


class CancelToken:
    """Set once, from any thread; the first reason stands."""

    def __init__(self) -> None:
        self._event = threading.Event()
        self.reason = ""

    @property
    def cancelled(self) -> bool:
        return self._event.is_set()

    def cancel(self, reason: str = "cancelled") -> None:
        if not self._event.is_set():
            self.reason = reason
            self._event.set()

    def check(self) -> None:
        """Raise `Cancelled` if cancellation was asked for."""
        if self._event.is_set():
            raise Cancelled(self.reason)

    def wait(self, wall_seconds: float) -> bool:
        """Block until cancelled or the time is up; say whether it was cancelled."""
        return self._event.wait(wall_seconds)
