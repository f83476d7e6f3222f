"""The one thread that touches a connection."""

import itertools
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from autopatcher.devices import DeviceError

_Result = TypeVar("_Result")
_Job = tuple[int, int, Callable[[], Any] | None, Future[Any]]
_URGENT, _ORDINARY, _LAST = range(3)
_IDLE_S = 0.02


class OwnerThread:
    """Runs other threads' jobs one at a time, urgent ones first, and `idle` while there are none."""

    def __init__(self, name: str, idle: Callable[[], None] | None = None) -> None:
        self._name = name
        self._idle = idle
        self._jobs: queue.PriorityQueue[_Job] = queue.PriorityQueue()
        self._order = itertools.count()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def call(self, job: Callable[[], _Result], limit_s: float, *, urgent: bool = False) -> _Result:
        """Wait for the job's result. A job that has not begun when its caller gives up never runs."""
        if self._closed:
            raise DeviceError(self._name, "the connection is closed")
        result: Future[_Result] = Future()
        self._jobs.put((_URGENT if urgent else _ORDINARY, next(self._order), job, result))
        try:
            result.exception(limit_s)
        except TimeoutError:
            raise DeviceError(self._name, f"it did not answer within {limit_s:.0f} s") from None
        finally:
            result.cancel()
        return result.result()

    def close(self) -> None:
        """End the thread. One that is stuck in a vendor's library is left behind."""
        self._closed = True
        self._jobs.put((_LAST, next(self._order), None, Future()))
        self._thread.join(timeout=1)

    def _run(self) -> None:
        while True:
            try:
                _, _, job, result = self._jobs.get(timeout=_IDLE_S if self._idle else None)
            except queue.Empty:
                if self._idle and not self._closed:
                    self._idle()
                continue
            if job is None:
                return
            if result.set_running_or_notify_cancel():
                try:
                    result.set_result(job())
                except Exception as error:
                    result.set_exception(error)
