"""What keeps the window from being held up, by other threads or by its own refreshes."""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import cv2
from PyQt5.QtCore import QObject, QTimer

# A Qt call from Python may wait this long for a busy thread to yield; the default is 5 ms.
_SWITCH_INTERVAL_S = 0.0005


class Turns(QTimer):
    """Runs one job in each pass of the event loop, so that keys and frames get in between jobs."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._waiting: list[Callable[[], None]] = []
        self.timeout.connect(self._run_next)

    def ask(self, job: Callable[[], None]) -> None:
        if job not in self._waiting:
            self._waiting.append(job)
            self.start(0)

    def _run_next(self) -> None:
        job = self._waiting.pop(0)
        if not self._waiting:
            self.stop()
        job()


@contextmanager
def sharing_the_processor() -> Iterator[None]:
    """Threads take short turns, and OpenCV, whose helpers spin while they wait, leaves one core alone."""
    with ExitStack() as changed:
        changed.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        changed.callback(cv2.setNumThreads, cv2.getNumThreads())
        cv2.setNumThreads(max(min(cv2.getNumThreads(), (os.cpu_count() or 1) - 1), 1))
        yield


@contextmanager
def short_collections() -> Iterator[None]:
    """Hide loaded libraries from the garbage collector, also those that load later.

    A pass over them stops every thread for 40 ms or more. What else is alive at an import is hidden too, but
    is still freed unless it is part of a cycle.
    """
    modules = len(sys.modules)

    def hide_new_modules(phase: str, _: dict[str, int]) -> None:
        nonlocal modules
        if phase == "stop" and len(sys.modules) != modules:
            modules = len(sys.modules)
            gc.freeze()

    gc.freeze()
    gc.callbacks.append(hide_new_modules)
    try:
        yield
    finally:
        gc.callbacks.remove(hide_new_modules)
        gc.unfreeze()
