"""The simulator's clock in the window. A busy computer makes the simulation slower, not faulty."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from autopatcher.core import CancelToken, Repeating, WallClock

_LEAD_S = 0.08
"""How late a loop may be. Much later, and the pressure regulator overshoots."""
_CREEP = 0.05
"""Of real time, however late a loop is: one that hangs must still be noticed by the others' time limits."""


class PacedClock(WallClock):
    """Runs at its `speed`, but waits for repeating tasks that fall behind. Never for a real rig."""

    def __init__(self, speed: float = 1.0, start_s: float = 0.0) -> None:
        super().__init__(speed, start_s)
        # A signal handler may ask the time while its thread is asking.
        self._lock = threading.RLock()
        self._now_s, self._read_s = start_s, time.perf_counter()
        self._limits_s: dict[object, float] = {}

    def now(self) -> float:
        with self._lock:
            before_s, self._read_s = self._read_s, time.perf_counter()
            passed_s = self._read_s - before_s
            room_s = min(self._limits_s.values(), default=math.inf) - self._now_s
            self._now_s += max(min(passed_s * self.speed, room_s), passed_s * _CREEP)
            return self._now_s

    def sleep(self, seconds: float, cancel: CancelToken | None = None) -> None:
        end_s = self.now() + seconds
        super().sleep(seconds, cancel)
        while (left_s := end_s - self.now()) > 0:
            super().sleep(max(left_s, 0.002), cancel)

    def every(self, period_s: float, task: Callable[[], None], name: str) -> Repeating:
        def turn() -> None:
            try:
                task()
            finally:
                with self._lock:
                    self._limits_s[turn] = self.now() + period_s + _LEAD_S

        def forget() -> None:
            with self._lock:
                self._limits_s.pop(turn, None)

        return _PacedLoop(super().every(period_s, turn, name), forget)


@dataclass(frozen=True)
class _PacedLoop:
    loop: Repeating
    forget: Callable[[], None]

    def stop(self) -> None:
        self.loop.stop()
        self.forget()
