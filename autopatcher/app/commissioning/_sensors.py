"""The two pressure sensors, read without the regulator."""

from typing import NamedTuple

import numpy as np

from autopatcher.app.commissioning._visit import Visit
from autopatcher.core import wait_until
from autopatcher.devices import Daq, DeviceError, SampleBlock

_SAMPLES_LIMIT_S = 5.0


class Pressures(NamedTuple):
    time_s: float
    pipette_mbar: float
    tank_mbar: float


def next_block(visit: Visit, daq: Daq) -> SampleBlock:
    """The newest block, once there is one that ends after this call began."""
    asked_s, blocks = visit.clock.now(), list[SampleBlock]()

    def arrived() -> bool:
        blocks.extend(daq.read_blocks())
        return bool(blocks) and blocks[-1].end_time_s > asked_s

    if not wait_until(visit.clock, arrived, _SAMPLES_LIMIT_S, visit.cancel, poll_s=0.01):
        raise DeviceError(daq.name, "no samples arrive: check its cable")
    return blocks[-1]


def read_pressures(visit: Visit, daq: Daq) -> Pressures:
    block, settings = next_block(visit, daq), visit.config.rig.pressure
    volts = np.array([block.pipette_pressure_v.mean(), block.tank_pressure_v.mean()])
    return Pressures(
        block.end_time_s, *((volts - settings.sensor_zero_v) * settings.sensor_mbar_per_v).tolist()
    )
