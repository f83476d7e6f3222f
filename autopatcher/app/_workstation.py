"""A rig built from a config, with its session and a state machine per pipette."""

from dataclasses import dataclass
from pathlib import Path

from autopatcher.app._calibrations import Calibrations, load_calibrations
from autopatcher.app._config import Config, config_to_toml
from autopatcher.app._detection import CellDetection
from autopatcher.app._hardware import Hardware
from autopatcher.app._simulation import Simulation
from autopatcher.core import CancelToken, Point, wait_until
from autopatcher.diary import Session
from autopatcher.patching import Patcher
from autopatcher.rig import CameraCalibration, Pipette, Rig, SafetyError

_FIRST_READINGS_S = 2.0
_CHANGE_CLEARANCE_UM = 150.0


@dataclass
class Workstation:
    config: Config
    rig: Rig
    session: Session
    patchers: list[Patcher]
    simulation: Simulation | None
    calibrations: Calibrations
    cells: CellDetection
    hardware: Hardware | None
    """None on the simulator."""
    calibrations_path: Path | None
    """Where a rig's calibrations are kept from day to day."""

    def note(self, kind: str, text: str) -> None:
        """An event of the session as a whole."""
        if self.patchers:
            self.patchers[0].log.event(self.rig.clock.now(), kind, text)
        else:
            self.session.log_event(self.rig.clock.now(), kind, text)

    def reconfigure(self, config: Config) -> None:
        """Take on new settings. Those of the simulation, hardware and files apply from the next session."""
        objective = self.rig.microscope.settings.objective
        if config.rig.microscope.objective != objective:
            self._require_no_attempt("change the objective")
            self._require_out_of_tissue("changing the objective")
        self.rig.reconfigure(config.rig)
        if config.rig.microscope.objective != objective:
            self.calibrations.apply_to(self.rig)
        for patcher in self.patchers:
            patcher.settings, patcher.detection = config.patching, config.detection
        self.config, self.cells.settings, self.cells.remote = config, config.detector, config.remote
        self.session.save_settings(self.rig.clock.now(), config_to_toml(config))

    def keep_calibrations(self, what: str) -> None:
        """Call after any calibration of the rig has changed."""
        self.calibrations = self.calibrations.with_rig(self.rig)
        if self.calibrations_path is not None:
            self.calibrations.save(self.calibrations_path)
        self.calibrations.save(self.session.folder / "calibrations.json")
        self.note("calibration", what)

    def calibrate_camera(self, calibration: CameraCalibration) -> None:
        self.rig.microscope.calibration = calibration
        self.keep_calibrations("The camera was calibrated")

    def set_surface(self, place_um: Point) -> None:
        self._require_no_attempt("set the surface")
        # A lower surface would put a buried tip in the bath, where nothing guards its cell.
        self._require_out_of_tissue("setting the surface")
        self.rig.chamber.surface_um = place_um
        self.note("surface", "Surface set at x {:.0f}, y {:.0f}, z {:.1f} µm".format(*place_um))

    def load_calibrations(self, path: Path) -> None:
        self._require_no_attempt("load calibrations")
        self._require_out_of_tissue("loading calibrations")
        self.calibrations = load_calibrations(path).require_kind(path, simulated=self.calibrations.simulated)
        self.calibrations.apply_to(self.rig)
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

    def reconnect(self, cancel: CancelToken) -> None:
        """Reopen the devices that have failed. Nothing moves, and a cell keeps its holding potential."""
        if self.hardware is not None:
            self.hardware.reconnect()
        self.rig.microscope.read_position_um()
        for pipette in self.rig.pipettes:
            pipette.recover()
        wait_until(
            self.rig.clock,
            lambda: not any(pipette.stale_reason() for pipette in self.rig.pipettes),
            _FIRST_READINGS_S,
            cancel,
        )
        self.note("device", "Reconnected")

    def _require_no_attempt(self, what: str) -> None:
        if any(patcher.status().phase for patcher in self.patchers):
            raise SafetyError(f"An attempt is open: {what} between attempts")

    def _require_out_of_tissue(self, what: str) -> None:
        if any(pipette.motion.in_tissue() for pipette in self.rig.pipettes):
            raise SafetyError(f"A tip is in the slice: retract before {what}")
