"""Checks of each device. They move nothing and change no setting; opening a board vents its pipettes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from autopatcher.app._hardware import open_board, open_microscope
from autopatcher.app._hardware_settings import STAGE
from autopatcher.app._simulation import Simulation
from autopatcher.app.commissioning._check import Check, checked
from autopatcher.app.commissioning._sensors import next_block, read_pressures
from autopatcher.app.commissioning._visit import Visit
from autopatcher.core import AutopatcherError, wait_until
from autopatcher.devices import SAFE_VALVES, Amplifier, Camera, Daq, DeviceError, Positioner
from autopatcher.drivers.heka import HekaAmplifier, HekaSettings, PatchMaster
from autopatcher.drivers.luigs_neumann import ControllerSettings, MotorController
from autopatcher.drivers.nidaq import DaqSettings

_VENTED_MBAR = 60.0
_Limits = Sequence[tuple[float, float]]


def check_simulator(visit: Visit) -> Iterator[Check]:
    devices = Simulation(visit.config, visit.clock).devices()
    yield checked("Simulated camera", partial(_picture, devices.camera))
    yield checked("Simulated focus", partial(_position, devices.focus))
    for number, own in enumerate(devices.pipettes, 1):
        yield checked(f"Simulated manipulator {number}", partial(_position, own.manipulator))
        yield checked(f"Simulated amplifier {number}", partial(_state, own.amplifier))
        yield checked(f"Simulated pressure sensors {number}", partial(_vented, visit, own.daq))


def check_hardware(visit: Visit) -> Iterator[Check]:
    """Each connection by itself, so that one which fails hides no other."""
    hardware = visit.config.hardware
    parts: list[Callable[[], Iterator[Check]]] = [
        *(partial(_board, visit, wirings) for wirings in hardware.boards()),
        *(partial(_patchmaster, visit, headstages) for headstages in hardware.patchmasters()),
        partial(_microscope, visit),
        *(partial(_controller, visit, port) for port in hardware.controllers),
    ]
    for part in parts:
        visit.cancel.check()
        try:
            yield from part()
        except DeviceError as error:
            yield Check(error.device, False, error.problem)


def _board(visit: Visit, wirings: list[DaqSettings]) -> Iterator[Check]:
    everyone = [own.daq for own in visit.config.hardware.pipettes]
    with visit.using(open_board(wirings, visit.clock)) as board:
        yield Check(board.name, True, board.version())
        for index, wiring in enumerate(wirings):
            number, daq = everyone.index(wiring) + 1, board.daq(index)
            yield checked(f"Pressure sensors {number}", partial(_vented, visit, daq))
            yield checked(f"Monitor inputs {number}", partial(_monitors, visit, daq))


def _patchmaster(visit: Visit, headstages: list[HekaSettings]) -> Iterator[Check]:
    with visit.using(PatchMaster(headstages[0])) as patchmaster:
        yield Check(patchmaster.name, True, patchmaster.version())
        for headstage in headstages:
            amplifier = HekaAmplifier(patchmaster, headstage)
            yield checked(amplifier.name, partial(_state, amplifier))


def _microscope(visit: Visit) -> Iterator[Check]:
    with visit.using(open_microscope(visit.config.hardware.microscope)) as microscope:
        size_um = microscope.pixel_size_um()
        pixels = f"{size_um:.4g} µm per pixel" if size_um else "no pixel size: the guided steps measure it"
        yield Check(microscope.name, True, f"{microscope.version()}; {pixels}")
        yield checked("Camera", partial(_picture, microscope.camera))
        yield checked("Focus", partial(_position, microscope.focus))
        if microscope.stage is not None:
            yield checked(
                STAGE, partial(_position, microscope.stage, visit.config.rig.safety.stage_limits_um)
            )


def _controller(visit: Visit, port: ControllerSettings) -> Iterator[Check]:
    rig, hardware = visit.config.rig, visit.config.hardware
    limits: dict[str, _Limits] = {
        name: place.limits_um for name, place in zip(hardware.drives(), rig.pipettes, strict=False)
    }
    limits[STAGE] = rig.safety.stage_limits_um
    if not (drives := hardware.drives_on(port)):
        yield Check(port.label, True, "not opened, as no manipulator or stage is on it")
        return
    with visit.using(MotorController(port, drives, visit.clock)) as controller:
        yield Check(controller.name, True, controller.version())
        for name in drives:
            yield checked(name, partial(_position, controller.positioner(name), limits[name]))


def _picture(camera: Camera) -> str:
    pixels = camera.snap()
    if pixels.min() == pixels.max():
        raise AutopatcherError(
            f"every pixel reads {pixels.max()}: check the lamp, the light path and the exposure"
        )
    height, width = pixels.shape
    return (
        f"{camera.name}: {width} × {height} pixels of {pixels.dtype}, from {pixels.min()} to {pixels.max()}"
    )


def _position(drive: Positioner, limits_um: _Limits = ()) -> str:
    position_um = drive.position_um()
    text = f"at {', '.join(f'{value:.1f}' for value in position_um)} µm"
    if any(not low <= value <= high for value, (low, high) in zip(position_um, limits_um, strict=False)):
        raise AutopatcherError(f"{text}, outside its limits in the settings: widen them, or bring it back")
    return text


def _state(amplifier: Amplifier) -> str:
    state = amplifier.state()
    return (
        f"{state.mode.name.lower()} clamp, holding {state.holding_mv:g} mV or {state.holding_pa:g} pA, "
        f"gain {state.gain_mv_per_pa:g} mV/pA"
    )


def _vented(visit: Visit, daq: Daq) -> str:
    def worst_mbar() -> float:
        return max(map(abs, read_pressures(visit, daq)[1:]))

    daq.set_valves(SAFE_VALVES)
    # A wrong polarity takes a moment to show, and a full tank a moment to empty.
    visit.sleep(0.5)
    limit_s = visit.config.rig.pressure.zeroing_s
    vented = wait_until(visit.clock, lambda: worst_mbar() < _VENTED_MBAR, limit_s, visit.cancel)
    _, pipette_mbar, tank_mbar = read_pressures(visit, daq)
    text = f"vented, the pipette reads {pipette_mbar:+z.0f} and the tank {tank_mbar:+z.0f} mbar"
    if not vented:
        raise AutopatcherError(f"{text}: check the sensors' cables, then run the guided step for the valves")
    return text


def _monitors(visit: Visit, daq: Daq) -> str:
    block = next_block(visit, daq)
    return (
        f"{block.rate_hz:g} samples per second; current monitor {block.current_v.mean():+.2f} V, "
        f"voltage monitor {block.voltage_v.mean():+.2f} V"
    )
