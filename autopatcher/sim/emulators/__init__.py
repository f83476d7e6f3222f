"""Stand-ins for the real instruments, spoken to through their own protocols and wired to a `World`."""

from autopatcher.sim.emulators._core_client import connect_core
from autopatcher.sim.emulators._faults import Fault
from autopatcher.sim.emulators._nidaqmx import connect_nidaqmx
from autopatcher.sim.emulators._options import Quirks, Wiring
from autopatcher.sim.emulators._rig import Addresses, EmulatedRig

__all__ = ["Addresses", "EmulatedRig", "Fault", "Quirks", "Wiring", "connect_core", "connect_nidaqmx"]
