"""Injected time: the same code runs on the wall clock with threads, or on a virtual clock without."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from autopatcher.core._cancel import CancelToken

_log = logging.getLogger(__name__)


class Repeating(Protocol):
    def stop(self) -> None:
        """End the repeats and wait for the one in progress."""


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the clock was made."""

    def sleep(self, seconds: float, cancel: CancelToken | None = None) -> None:
        """Let time pass; raise `Cancelled` as soon as `cancel` is set."""

    def every(self, period_s: float, task: Callable[[], None], name: str) -> Repeating:
        """Call `task` once a period, beside whoever sleeps. The task must not sleep."""


def never() -> bool:
    """The condition of a wait or a move that nothing ends early."""
    return False


def wait_until(
    clock: Clock,
    condition: Callable[[], bool],
    limit_s: float,
    cancel: CancelToken | None = None,
    poll_s: float = 0.02,
) -> bool:
    """Wait for `condition`; return False if `limit_s` passes first."""
    deadline = clock.now() + limit_s
    while True:
        if cancel is not None:
            cancel.check()
        # Read the time first, so that a stalled thread looks once more before it gives up.
        expired = clock.now() >= deadline
        if condition():
            return True
        if expired:
            return False
        clock.sleep(poll_s, cancel)


class WallClock:
    """Real time, with one thread per repeating task. Only a simulation may have a `speed` other than 1."""

    def __init__(self, speed: float = 1.0, start_s: float = 0.0) -> None:
        self._anchor = (time.perf_counter(), start_s, speed)

    @property
    def speed(self) -> float:
        return self._anchor[2]

    def set_speed(self, speed: float) -> None:
        self._anchor = (time.perf_counter(), self.now(), speed)

    def now(self) -> float:
        wall, seconds, speed = self._anchor
        return seconds + (time.perf_counter() - wall) * speed

    def sleep(self, seconds: float, cancel: CancelToken | None = None) -> None:
        if cancel is None:
            time.sleep(max(seconds, 0.0) / self.speed)
        else:
            cancel.wait(seconds / self.speed)
            cancel.check()

    def every(self, period_s: float, task: Callable[[], None], name: str) -> Repeating:
        return _RepeatingThread(self, period_s, task, name)


class _RepeatingThread:
    def __init__(self, clock: WallClock, period_s: float, task: Callable[[], None], name: str) -> None:
        self._stopped = False
        self._thread = threading.Thread(
            target=self._run, args=(clock, period_s, task), name=name, daemon=True
        )
        self._thread.start()

    def _run(self, clock: WallClock, period_s: float, task: Callable[[], None]) -> None:
        due = clock.now()
        while not self._stopped:
            try:
                task()
            except Exception:
                # A dead pressure loop is worse than a noisy log.
                _log.exception("%s failed", self._thread.name)
            due = max(due + period_s, clock.now())
            # time.sleep keeps millisecond timing on Windows, where Event.wait rounds up to 16 ms.
            while not self._stopped and (remaining := due - clock.now()) > 0:
                time.sleep(min(remaining / clock.speed, 0.05))

    def stop(self) -> None:
        self._stopped = True
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout=10)


@dataclass
class _ScheduledTask:
    due_us: int
    period_us: int
    task: Callable[[], None]
    schedule: list["_ScheduledTask"]

    def stop(self) -> None:
        self.schedule[:] = [other for other in self.schedule if other is not self]


class VirtualClock:
    """Time that passes only while its one thread sleeps, so a seeded run repeats exactly."""

    def __init__(self) -> None:
        self._now_us = 0
        self._schedule: list[_ScheduledTask] = []

    def now(self) -> float:
        return self._now_us / 1e6

    def sleep(self, seconds: float, cancel: CancelToken | None = None) -> None:
        end_us = self._now_us + max(round(seconds * 1e6), 0)
        while True:
            if cancel is not None:
                cancel.check()
            first = min(self._schedule, key=lambda entry: entry.due_us, default=None)
            if first is None or first.due_us > end_us:
                break
            self._now_us = max(self._now_us, first.due_us)
            first.due_us += first.period_us
            first.task()
        self._now_us = max(self._now_us, end_us)

    def every(self, period_s: float, task: Callable[[], None], name: str) -> Repeating:
        period_us = max(round(period_s * 1e6), 1)
        entry = _ScheduledTask(self._now_us + period_us, period_us, task, self._schedule)
        self._schedule.append(entry)
        return entry
