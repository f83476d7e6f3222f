"""An NI USB-6009 and what is screwed to its terminals."""

from collections.abc import Callable

import numpy as np

from autopatcher.core import Vector
from autopatcher.devices import SampleBlock, Valve
from autopatcher.sim._devices import SimulatedDaq
from autopatcher.sim._world import World
from autopatcher.sim.emulators._faults import Fault, Faults
from autopatcher.sim.emulators._options import Wiring
from autopatcher.sim.emulators._remote import Refusal

DEVICE = "Dev1"
MAX_RATE_HZ = 48_000.0
INPUTS = tuple(f"ai{number}" for number in range(8))
LINES = (*(f"port0/line{number}" for number in range(8)), *(f"port1/line{number}" for number in range(4)))
_FLOATING_V = 1.4
_SENSOR_ZERO_V, _WORLD_MBAR_PER_V = 2.5, 500.0


class Board:
    """The caller holds the world still."""

    def __init__(self, world: World, faults: Faults, wiring: Wiring) -> None:
        self.world, self.faults = world, faults
        self._wiring = wiring
        self._daq = SimulatedDaq(world, world.stations[0])
        self.plugged_in = True
        self.unpluggings = 0
        self.listener: Callable[[Vector, bool], None] | None = None
        """The one running input task. It is given volts (input, sample), and whether some were lost."""
        self.reserved_lines: set[str] = set()
        self.levels: dict[str, bool] = {}
        self.drive(dict.fromkeys(LINES, True))

    def describe(self) -> list[dict[str, object]]:
        facts = {
            "name": DEVICE,
            "product_type": "USB-6009",
            "serial_num": 0x01A2B3C4,
            "is_simulated": False,
            "ai_max_multi_chan_rate": MAX_RATE_HZ,
            "ai_max_single_chan_rate": MAX_RATE_HZ,
        }
        return [facts] if self.plugged_in else []

    def check_name(self, device: str) -> None:
        if device.lower() != DEVICE.lower() or not self.plugged_in:
            raise Refusal("INVALID_DEVICE_ID", f"Device identifier is invalid: {device}")

    def drive(self, levels: dict[str, bool]) -> None:
        self.levels |= levels
        inverted = self._wiring.inverted_valves
        self._daq.set_valves(
            frozenset(valve for valve in Valve if self.levels[LINES[valve - 1]] != (valve in inverted))
        )

    def convert(self) -> None:
        """Hand the samples taken since the last call to the running task."""
        for block in self._daq.read_blocks():
            if self.listener is not None:
                self.listener(self._terminals_v(block), block.after_gap)

    def follow_faults(self) -> None:
        plugged_in = Fault.USB_UNPLUGGED not in self.faults
        if plugged_in != self.plugged_in:
            self.plugged_in = plugged_in
            self.unpluggings += not plugged_in
            self.listener = None
            self.reserved_lines.clear()
            # Undriven lines follow their pull-ups, which die and revive with the USB supply.
            self.drive(dict.fromkeys(LINES, plugged_in))

    def _terminals_v(self, block: SampleBlock) -> Vector:
        volts = np.full((len(INPUTS), len(block.current_v)), _FLOATING_V)
        volts[:4] = block.pipette_pressure_v, block.tank_pressure_v, block.current_v, block.voltage_v
        scale = _WORLD_MBAR_PER_V / self._wiring.sensor_mbar_per_v
        volts[:2] = _SENSOR_ZERO_V + (volts[:2] - _SENSOR_ZERO_V) * scale
        volts[2] *= self._wiring.current_monitor_factor
        return volts
