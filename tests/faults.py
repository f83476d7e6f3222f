"""What can befall the simulated devices. Each takes the world and a `MonkeyPatch`, whose undoing mends it."""

from autopatcher.devices import DeviceError
from autopatcher.sim import SimulatedAmplifier, SimulatedCamera, SimulatedDaq, SimulatedPositioner


def _silence(patch, kind, *methods, spared=""):
    def failing(sound):
        def method(device, *arguments):
            if device.name != spared:
                raise DeviceError(device.name, "it does not answer")
            return sound(device, *arguments)

        return method

    for name in methods:
        patch.setattr(kind, name, failing(getattr(kind, name)))


def serial_cable(world, patch):
    _silence(
        patch, SimulatedPositioner, "position_um", "move_to", "is_moving", "stop", spared="Simulated focus"
    )


def limit_switch(world, patch):
    axes = world.stations[0].axes
    step = axes.step

    def blocked(seconds):
        moving = [axis for axis in range(3) if axes.target_um[axis] != axes.motor_um[axis]]
        if moving and not any(axes.at_end_stop):
            axes.halt(moving[0])
            axes.at_end_stop[moving[0]] = 1
        return step(seconds)

    patch.setattr(axes, "step", blocked)


def amplifier_program(world, patch):
    methods = [name for name, value in vars(SimulatedAmplifier).items() if callable(value) and name[0] != "_"]
    _silence(patch, SimulatedAmplifier, *methods)
    world.stations[0].headstage.pulse_on = False


def board_cable(world, patch):
    _silence(patch, SimulatedDaq, "read_blocks", "set_valves")
    world.stations[0].pneumatics.commanded = frozenset()


def pressure_supply(world, patch):
    patch.setattr(world.stations[0].pneumatics, "supply_mbar", 0.0)


def camera(world, patch):
    _silence(patch, SimulatedCamera, "snap", "live_frame")


FAULTS = (serial_cable, limit_switch, amplifier_program, board_cable, pressure_supply, camera)
