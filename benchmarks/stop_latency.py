"""How long a stop takes to go out to an emulated L&N controller, beside a stop that waits its turn.

Run from the checkout's root: python -m benchmarks.stop_latency
"""

import argparse
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

from autopatcher.app._emulation import hardware_for
from autopatcher.core import WallClock
from autopatcher.devices import DeviceError
from autopatcher.drivers.luigs_neumann import MotorController
from autopatcher.drivers.luigs_neumann._frames import Command, Request
from autopatcher.drivers.luigs_neumann._port import Port
from autopatcher.sim import SimulationSettings, World
from autopatcher.sim.emulators import EmulatedRig, Fault

CONDITIONS = {"answering": None, "silent": Fault.SILENCE, "late": Fault.LATE_REPLY}


def latency_ms(poll: Callable[[], object], stop: Callable[[], None], after_s: float) -> float:
    """From the call until the last of three axes' stops is written, while another thread polls."""
    written_s: dict[bytes, float] = {}
    write = Port.write

    def timed_write(port: Port, frame: bytes) -> None:
        write(port, frame)
        written_s.setdefault(frame, time.perf_counter())

    done = threading.Event()

    def keep_polling() -> None:
        while not done.is_set():
            with suppress(DeviceError):
                poll()

    (poller := threading.Thread(target=keep_polling)).start()
    time.sleep(after_s)
    called_s = time.perf_counter()
    done.set()
    with patch.object(Port, "write", timed_write):
        stop()
    poller.join()
    return 1e3 * (max(written_s[Request(Command.STOP, unit).frame()] for unit in (1, 2, 3)) - called_s)


def measure(model: str, repeats: int) -> None:
    world, rng = World(WallClock(), SimulationSettings(), pipettes=1), np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder, EmulatedRig(world, Path(folder), controller=model) as rig:
        settings = hardware_for(rig.addresses)
        with closing(MotorController(settings.controllers[0], settings.drives(), world.clock)) as controller:
            drive = controller.positioner("Manipulator 1")

            def ahead() -> None:
                with suppress(DeviceError):
                    drive.stop()

            def in_turn() -> None:
                for unit in rig.addresses.manipulator_units:
                    controller._link.ask(Request(Command.STOP, unit))

            for condition, fault in CONDITIONS.items():
                for method, stop in (("Autopatcher", ahead), ("in turn", in_turn)):
                    times_ms = []
                    for _ in range(repeats):
                        if fault:
                            rig.inject(fault, times=1)
                        times_ms.append(latency_ms(drive.position_um, stop, rng.uniform(0.005, 0.1)))
                        controller.reconnect()
                    row = f"{model:5} {condition:10} {method:12}"
                    print(
                        f"{row} median {np.median(times_ms):5.0f} ms, worst {max(times_ms):5.0f} ms",
                        flush=True,
                    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed"], help="there is no other part")
    parser.add_argument("--repeats", type=int, default=6)
    repeats = parser.parse_args().repeats
    for model in ("sm5", "sm10"):
        measure(model, repeats)


if __name__ == "__main__":
    main()
