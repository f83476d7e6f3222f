"""A fast clock for an emulated rig, on which a loaded machine makes a test longer and no different."""

from autopatcher.app import PacedClock
from autopatcher.core import WallClock
from autopatcher.drivers.nidaq._inputs import InputStream
from autopatcher.rig import Pipette, Rig

_LEAD_S = 0.04


class LockstepClock(PacedClock):
    """Waits only for the loops that it `waits_for`, such as the pressure regulator."""

    every = WallClock.every

    def waits_for(self, step):
        """Wrap the function that a loop calls on each turn."""

        def turn(*arguments):
            step(*arguments)
            with self._lock:
                self._limits_s[step] = self.now() + _LEAD_S

        return turn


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
