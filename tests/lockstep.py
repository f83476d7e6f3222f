"""A fast clock for an emulated rig, on which a loaded machine makes a test longer and no different."""

import math
import threading
import time

from autopatcher.core import WallClock
from autopatcher.drivers.nidaq._inputs import InputStream
from autopatcher.rig import Pipette, Rig

_LEAD_S = 0.04
_CREEP = 0.05


class LockstepClock(WallClock):
    """Runs at its speed, but barely past the last turn of the loops that it `waits_for`.

    The pressure regulator overshoots if time runs on while its threads wait for a core.
    """

    def __init__(self):
        super().__init__()
        self._lock, self._turns_s = threading.RLock(), {}
        self._now_s, self._read_s = 0.0, time.perf_counter()

    def waits_for(self, step):
        """Wrap the function that a loop calls on each turn."""

        def turn(*arguments):
            step(*arguments)
            self._turns_s = {**self._turns_s, step: self.now()}

        return turn

    def now(self):
        with self._lock:
            before_s, self._read_s = self._read_s, time.perf_counter()
            passed_s = self._read_s - before_s
            room_s = min(self._turns_s.values(), default=math.inf) + _LEAD_S - self._now_s
            self._now_s += max(min(passed_s * self.speed, room_s), passed_s * _CREEP)
            return self._now_s

    def sleep(self, seconds, cancel=None):
        end_s = self.now() + seconds
        while (left_s := end_s - self.now()) > 0:
            super().sleep(left_s, cancel)
        if cancel is not None:
            cancel.check()


def with_patient_drivers(config):
    """The emulators share this process, and a loaded machine may keep them from answering."""
    hardware = config.hardware.model_dump()
    hardware["controllers"][0]["reply_limit_s"] = 2
    hardware["microscope"]["reply_limit_s"] = hardware["pipettes"][0]["amplifier"]["reply_limit_s"] = 60
    return config.changed({"hardware": hardware})


def run_in_lockstep(monkeypatch, clock):
    """For rigs that are opened from now on."""
    monkeypatch.setattr(InputStream, "_deal", clock.waits_for(InputStream._deal))
    monkeypatch.setattr(Pipette, "acquire", clock.waits_for(Pipette.acquire))
    # Positions are asked for less often, or on a fast clock the serial line would have no time for moves.
    monkeypatch.setattr(Rig._poll, "__defaults__", (0.5,))
