"""Starting a rig, simulated or real, with a new session on it."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from autopatcher.app._calibrations import Calibrations, load_calibrations
from autopatcher.app._config import Config, config_to_toml
from autopatcher.app._detection import CellDetection
from autopatcher.app._hardware import Hardware, open_hardware
from autopatcher.app._home import calibrations_path, home_folder, new_session_folder
from autopatcher.app._recovery import RigMemory, UnfinishedSession
from autopatcher.app._rig_lock import rig_lock
from autopatcher.app._simulation import Simulation
from autopatcher.app._tissue import TissueImage
from autopatcher.app._workstation import Workstation
from autopatcher.core import Clock, InputError, WallClock
from autopatcher.devices import ClampMode
from autopatcher.diary import Session
from autopatcher.patching import Patcher
from autopatcher.rig import CameraCalibration, Rig

_REMEMBER_S = 0.2


@contextmanager
def open_workstation(
    config: Config,
    clock: Clock,
    folder: Path | None = None,
    tissue: TissueImage | None = None,
    *,
    resume: UnfinishedSession | None = None,
) -> Iterator[Workstation]:
    """Start the rig and a new session. Leaving halts all motion, vents every pipette and closes the diary.

    Real devices need a `WallClock`. If one is missing that is an error: the simulator never stands in.
    To `resume` a session instead, start the clock at its `next_time_s`.
    """
    with ExitStack() as opened:
        simulation, hardware, kept_in = None, None, None
        if config.hardware.kind == "simulator":
            simulation = Simulation(config, clock, tissue)
            devices, calibrations = simulation.devices(), simulation.calibrations()
            if isinstance(clock, WallClock):
                opened.enter_context(simulation.camera.helped())
        else:
            if tissue is not None:
                raise InputError(f"{tissue.name} can only be laid into the simulator, and this rig is real")
            kept_in, calibrations = calibrations_path(config), kept_calibrations(config)
            opened.enter_context(rig_lock(config.hardware))
            hardware = opened.enter_context(open_hardware(config.hardware, clock))
            devices = hardware.devices
        session = opened.enter_context(
            Session.open(resume.folder) if resume else _new_session(config, clock, folder, tissue)
        )
        rig, cells = Rig(devices, clock, config.rig), CellDetection(config.detector, config.remote)
        patchers = [
            Patcher(rig, pipette, session, config.patching, config.detection, cells)
            for pipette in rig.pipettes
        ]
        for patcher in patchers:
            patcher.rescue.spare_folder = home_folder() / "rescued" / session.folder.name
            opened.callback(patcher.rescue.close)
        opened.enter_context(rig)
        station = Workstation(
            config, rig, session, patchers, simulation, calibrations, cells, hardware, kept_in
        )
        cells.listeners.append(lambda text: station.note("detector", text))
        calibrations.apply_to(rig)
        if resume is not None:
            resume.restore(station)
        if simulation is not None:
            simulation.set_up(rig)
        elif hardware is not None:
            _take_on(station, hardware)
        station.keep_calibrations("Calibrated by the simulator" if simulation else "Loaded the calibrations")
        if resume is not None:
            station.note("session", "Resumed")
            session.save_settings(clock.now(), config_to_toml(config))
        if hardware is not None or folder is None:
            memory = opened.enter_context(closing(RigMemory(station)))
            memory.update()
            opened.callback(clock.every(_REMEMBER_S, memory.update, "rig memory").stop)
        try:
            yield station
        finally:
            for patcher in patchers:
                patcher.abandon("the program was closed")


def kept_calibrations(config: Config) -> Calibrations:
    """Those in the file of this real or emulated rig; empty if it has none yet."""
    if not (path := calibrations_path(config)).exists():
        return Calibrations(simulated=config.simulated)
    return load_calibrations(path).require_kind(path, simulated=config.simulated)


def _new_session(config: Config, clock: Clock, folder: Path | None, tissue: TissueImage | None) -> Session:
    if config.hardware.kind == "simulator":
        description = f"Simulated rig, seed {config.simulation.seed}{f', on {tissue.name}' if tissue else ''}"
    else:
        description = "Emulated rig" if config.simulated else "Real rig"
    return Session.create(
        folder or new_session_folder(config),
        simulated=config.simulated,
        settings_toml=config_to_toml(config),
        started=datetime.now().astimezone() - timedelta(seconds=clock.now()),
        description=description,
    )


def _take_on(station: Workstation, hardware: Hardware) -> None:
    """A cell may still be attached from before a crash, so the clamp stays as it is and the line vented."""
    microscope = station.rig.microscope
    if microscope.calibration is None and not microscope.has_stage and hardware.pixel_size_um:
        microscope.calibration = CameraCalibration.from_pixel_size(hardware.pixel_size_um)
    for pipette in station.rig.pipettes:
        if pipette.clamp.state is not None and pipette.clamp.state.mode is ClampMode.VOLTAGE:
            pipette.clamp.set_test_pulse(True)
    for name, version in hardware.versions().items():
        station.note("device", f"{name}: {version}")
