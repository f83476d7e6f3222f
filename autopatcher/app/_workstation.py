"""A rig built from a config, with its session and a state machine per pipette."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from autopatcher.app._calibrations import Calibrations, load_calibrations
from autopatcher.app._config import Config, config_to_toml
from autopatcher.app._home import new_session_folder
from autopatcher.app._simulation import Simulation
from autopatcher.app._tissue import TissueImage
from autopatcher.core import CancelToken, Clock, InputError
from autopatcher.diary import Session
from autopatcher.patching import Patcher
from autopatcher.rig import Pipette, Rig, SafetyError

_CHANGE_CLEARANCE_UM = 150.0


@dataclass
class Workstation:
    config: Config
    rig: Rig
    session: Session
    patchers: list[Patcher]
    simulation: Simulation | None
    calibrations: Calibrations

    def note(self, kind: str, text: str) -> None:
        """An event of the session as a whole."""
        if self.patchers:
            self.patchers[0].log.event(self.rig.clock.now(), kind, text)
        else:
            self.session.log_event(self.rig.clock.now(), kind, text)

    def reconfigure(self, config: Config) -> None:
        """Take on new settings. Those of the simulation apply from the next session."""
        objective = self.rig.microscope.settings.objective
        if config.rig.microscope.objective != objective:
            self._require_out_of_tissue("changing the objective")
        self.rig.reconfigure(config.rig)
        if config.rig.microscope.objective != objective:
            self.calibrations.apply_to(self.rig)
        for patcher in self.patchers:
            patcher.settings, patcher.detection = config.patching, config.detection
        self.config = config
        self.session.save_settings(self.rig.clock.now(), config_to_toml(config))

    def keep_calibrations(self, what: str) -> None:
        """Call after any calibration of the rig has changed."""
        self.calibrations = self.calibrations.with_rig(self.rig)
        self.calibrations.save(self.session.folder / "calibrations.json")
        self.note("calibration", what)

    def load_calibrations(self, path: Path) -> None:
        self._require_out_of_tissue("loading calibrations")
        loaded = load_calibrations(path)
        if loaded.simulated != self.calibrations.simulated:
            raise InputError(
                f"{path} is from a {'simulated' if loaded.simulated else 'real'} rig, and this is not one"
            )
        self.calibrations = loaded
        loaded.apply_to(self.rig)
        self.keep_calibrations(f"Loaded {path.name}")

    def change_pipette(self, pipette: Pipette, cancel: CancelToken) -> None:
        """Register a new pipette, whose tip must then be updated. On the simulator this also fits it."""
        if pipette.motion.in_tissue():
            raise SafetyError("The tip is in the slice: retract before changing the pipette")
        if self.simulation is not None:
            if (tip := pipette.motion.last_tip_um()) is not None:
                # The new one may be longer.
                lift_um = self.rig.chamber.require_surface()[2] + _CHANGE_CLEARANCE_UM - tip[2]
                pipette.motion.move_by(
                    (0, 0, max(lift_um, 0.0)), self.rig.settings.safety.bath_speed_um_s, cancel
                )
            self.simulation.fit_new_pipette(pipette)
        pipette.replaced()
        self.note("pipette", f"{pipette.name} was changed")

    def _require_out_of_tissue(self, what: str) -> None:
        if any(pipette.motion.in_tissue() for pipette in self.rig.pipettes):
            raise SafetyError(f"A tip is in the slice: retract before {what}")


@contextmanager
def open_workstation(
    config: Config, clock: Clock, folder: Path | None = None, tissue: TissueImage | None = None
) -> Iterator[Workstation]:
    """Start the rig and a new session. Leaving halts all motion, vents every pipette and closes the diary."""
    simulation = Simulation(config, clock, tissue)
    with ExitStack() as opened:
        session = opened.enter_context(
            Session.create(
                folder or new_session_folder(simulated=True),
                simulated=True,
                settings_toml=config_to_toml(config),
                started=datetime.now().astimezone() - timedelta(seconds=clock.now()),
                description=f"Simulated rig, seed {config.simulation.seed}"
                + (f", on {tissue.name}" if tissue else ""),
            )
        )
        rig = Rig(simulation.devices(), clock, config.rig)
        patchers = [
            Patcher(rig, pipette, session, config.patching, config.detection) for pipette in rig.pipettes
        ]
        opened.enter_context(rig)
        simulation.set_up(rig)
        for pipette in rig.pipettes:
            pipette.clamp.prepare_for_bath()
            pipette.clamp.zero_offset()
            pipette.make_pressure_safe()
        workstation = Workstation(config, rig, session, patchers, simulation, Calibrations(simulated=True))
        workstation.keep_calibrations("Calibrated by the simulator")
        try:
            yield workstation
        finally:
            for patcher in patchers:
                patcher.abandon("the program was closed")
