"""How long each pressure step of the protocol takes to settle, through the NI driver and its emulator.

Run from the checkout's root: python -m benchmarks.pressure_settling
"""

import argparse
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from autopatcher.app._emulation import hardware_for
from autopatcher.app._hardware import open_board
from autopatcher.core import Clock, VirtualClock, WallClock, never
from autopatcher.devices import SAFE_VALVES, Daq, SampleBlock, Valve
from autopatcher.rig import PressureRegulator, PressureSettings
from autopatcher.sim import SimulatedDaq, SimulationSettings, Tissue, World
from autopatcher.sim._pneumatics import Pneumatics
from autopatcher.sim.emulators import EmulatedRig

BAND_MBAR = 10.0
STAY_S = 0.4
LIMIT_S = 3.0
STEPS = (
    ("bath", 50),
    ("approach", 60),
    ("hunt", 30),
    ("contact", 0),
    ("seal", -20),
    ("seal", -40),
    ("gigaseal", 0),
    ("first break-in pulse", -150),
    ("its end", 0),
    ("strongest pulse", -550),
    ("its end", 0),
    ("access", -25),
    ("access", 15),
    ("blow-out", 300),
    ("bath", 50),
    ("cleaning", -300),
    ("cleaning", 1000),
    ("cleaning", -300),
    ("vent", 0),
    ("rinse", 1000),
    ("bath", 50),
)
Control = tuple[Callable[[float], None], Callable[[SampleBlock | None], None]]
"""Takes a target, and takes the newest samples."""


def ours(daq: Daq, clock: Clock) -> Control:
    regulator = PressureRegulator(daq, clock, PressureSettings(zeroing_s=1), never)
    return regulator.hold, regulator.feed


def on_off(daq: Daq, _: Clock) -> Control:
    """The baseline: tank and pipette joined, with the supply or the vacuum open while outside the band."""
    settings, target = PressureSettings(), [0.0]

    def feed(block: SampleBlock | None) -> None:
        if block is not None:
            tank_v = block.tank_pressure_v.mean() - settings.sensor_zero_v
            error = target[-1] - tank_v * settings.sensor_mbar_per_v
            source = {Valve.SUPPLY if error > 0 else Valve.VACUUM} if abs(error) > BAND_MBAR / 2 else set()
            daq.set_valves(frozenset({Valve.PIPETTE, *source}) if target[-1] else SAFE_VALVES)

    return target.append, feed


def flat_out_s(start_mbar: float, target_mbar: float) -> float:
    """What the supplies allow: the valves that help are open, with no delay, until the band is touched."""
    air, rising, seconds = Pneumatics(), target_mbar > start_mbar, 0.0
    air.tank_mbar = air.pipette_mbar = start_mbar
    while abs(air.pipette_mbar - target_mbar) > BAND_MBAR:
        vents = SAFE_VALVES if (air.tank_mbar < 0) == rising else frozenset()
        source = Valve.SUPPLY if rising else Valve.VACUUM
        air.commanded = vents | {Valve.PIPETTE, source} if target_mbar else SAFE_VALVES
        air.step(0.001)
        seconds += 0.001
    return seconds


@contextmanager
def line(virtual: bool) -> Iterator[tuple[World, Daq]]:
    world = World(VirtualClock() if virtual else WallClock(), SimulationSettings(), tissue=Tissue(1, (), ()))
    if virtual:
        yield world, SimulatedDaq(world, world.stations[0])
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        EmulatedRig(world, Path(folder)) as rig,
        closing(open_board(hardware_for(rig.addresses).boards()[0], world.clock)) as board,
    ):
        yield world, board.daq(0)


def measure(method: Callable[[Daq, Clock], Control], virtual: bool) -> Iterator[str]:
    """Per step, by the simulator's true pressure: when it entered the band to stay, and its overshoot."""
    with line(virtual) as (world, daq):
        clock, start_mbar = world.clock, 0.0
        hold, feed = method(daq, clock)
        loop = clock.every(0.01, lambda: feed(next(reversed(daq.read_blocks()), None)), "regulator")
        clock.sleep(1.5)
        for _, target_mbar in STEPS:
            began_s = outside_s = clock.now()
            hold(target_mbar)
            beyond_mbar = 0.0
            while clock.now() - outside_s < STAY_S and outside_s - began_s < LIMIT_S:
                with world.present():
                    true_mbar = world.stations[0].pneumatics.pipette_mbar
                if abs(true_mbar - target_mbar) > BAND_MBAR:
                    outside_s = clock.now()
                beyond_mbar = max(beyond_mbar, (true_mbar - target_mbar) * np.sign(target_mbar - start_mbar))
                clock.sleep(0.005)
            took_s, start_mbar = outside_s - began_s, target_mbar
            yield f"{took_s if took_s < LIMIT_S else math.inf:5.2f} s {beyond_mbar:4.0f} mbar"
        loop.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed"], help="there is no other part")
    parser.add_argument("--virtual", action="store_true", help="without driver and emulator, so repeatable")
    virtual = parser.parse_args().virtual
    print(f"{'step, with time and overshoot':38}{'flat out':9}{'Autopatcher':20}on-off", flush=True)
    starts = [0, *(mbar for _, mbar in STEPS)]
    columns = [list(measure(method, virtual)) for method in (ours, on_off)]
    for (name, mbar), start, *cells in zip(STEPS, starts, *columns, strict=False):
        print(f"{name:22}{start:5} → {mbar:5}  {flat_out_s(start, mbar):5.2f} s  {'   '.join(cells)}")


if __name__ == "__main__":
    main()
