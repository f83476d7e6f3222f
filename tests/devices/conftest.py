"""Every implementation of the device interfaces, opened once per module."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

import pytest
from mm_test_adapters import device_adapter_path

from autopatcher.app._emulation import hardware_for
from autopatcher.app._hardware import open_hardware
from autopatcher.app._hardware_settings import HardwareSettings
from autopatcher.core import WallClock
from autopatcher.rig import PipetteDevices, RigDevices
from autopatcher.sim import SimulatedAmplifier, SimulatedCamera, SimulatedDaq, SimulatedPositioner, World
from autopatcher.sim.emulators import EmulatedRig, Quirks
from tests.emulated import small_world

CLOCK_SPEED = 3
DEMO_ROUTES = {"pymmcore": "pymmcore-plus", "pycromanager": "pycromanager"}
# The second rig also takes the other side wherever the sources disagree.
QUIRKS = {"sm5": Quirks(), "sm10": Quirks(silent_refusals=True, bare_answers=True)}


@dataclass
class OpenRig:
    devices: RigDevices
    world: World | None = None

    def place(self, axes, x_um):
        with self.world.present():
            axes.motor_um[0] = axes.target_um[0] = axes.load_um[0] = float(x_um)


def simulated():
    world = small_world(WallClock(CLOCK_SPEED))
    station = world.stations[0]
    manipulator, focus, stage = (
        SimulatedPositioner(name, world, axes)
        for name, axes in (("Manipulator", station.axes), ("Focus", world.focus), ("Stage", world.stage))
    )
    pipette = PipetteDevices(manipulator, SimulatedAmplifier(world, station), SimulatedDaq(world, station))
    return OpenRig(RigDevices(SimulatedCamera(world), focus, stage, [pipette]), world)


def emulated(stack, controller, folder):
    world = small_world(WallClock(CLOCK_SPEED))
    rig = stack.enter_context(EmulatedRig(world, folder, controller=controller, quirks=QUIRKS[controller]))
    return OpenRig(
        stack.enter_context(open_hardware(hardware_for(rig.addresses), world.clock)).devices, world
    )


def demo(stack, route, folder):
    stack.enter_context(pytest.MonkeyPatch.context()).setenv("PYMM_LOG_FILE", str(folder / "core.log"))
    microscope = {
        "route": route,
        "install_folder": str(device_adapter_path()),
        "config_file": "MMConfig_demo.cfg",
        "use_stage": True,
    }
    settings = HardwareSettings(kind="real", microscope=microscope)
    return OpenRig(stack.enter_context(open_hardware(settings, WallClock())).devices)


@pytest.fixture(scope="module")
def rigs(tmp_path_factory):
    """Give a rig by name: simulator; the drivers on emulators, sm5 or sm10; or a key of DEMO_ROUTES."""
    with ExitStack() as stack:

        @cache
        def open_rig(name):
            if name == "simulator":
                return simulated()
            if name in DEMO_ROUTES:
                return demo(stack, DEMO_ROUTES[name], tmp_path_factory.mktemp(name))
            return emulated(stack, name, tmp_path_factory.mktemp(name))

        yield open_rig
