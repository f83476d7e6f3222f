"""One thread that runs jobs in order, so that the window never waits for a device."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from autopatcher.core import CancelToken

_Result = TypeVar("_Result")


class Lane:
    def __init__(self, name: str, on_error: Callable[[BaseException], None]) -> None:
        self._executor = ThreadPoolExecutor(1, name)
        self._on_error = on_error
        self._lock = threading.Lock()
        self._jobs: dict[CancelToken, str] = {}

    @property
    def doing(self) -> str | None:
        """The name of the job in hand."""
        with self._lock:
            return next(iter(self._jobs.values()), None)

    def submit(self, name: str, job: Callable[[CancelToken], _Result]) -> Future[_Result]:
        """A failure goes to `on_error`, and into the future too."""
        cancel = CancelToken()

        def run() -> _Result:
            try:
                cancel.check()
                return job(cancel)
            except BaseException as error:
                self._on_error(error)
                raise
            finally:
                with self._lock:
                    del self._jobs[cancel]

        with self._lock:
            future = self._executor.submit(run)
            self._jobs[cancel] = name
            return future

    def cancel(self, reason: str) -> None:
        """End the job in hand and drop those that wait."""
        with self._lock:
            for token in self._jobs:
                token.cancel(reason)

    def close(self) -> None:
        """Wait for the jobs to end."""
        self._executor.shutdown()
