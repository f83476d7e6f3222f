"""One rig's commissioning: its checks and guided steps, and the settings and report that come of them."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from datetime import datetime
from pathlib import Path

from autopatcher.app._calibrations import Calibrations, ObjectiveCalibration
from autopatcher.app._config import Config, config_to_toml, save_config
from autopatcher.app._home import calibrations_path
from autopatcher.app._opening import kept_calibrations
from autopatcher.app._rig_lock import rig_lock
from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._devices import check_hardware, check_simulator
from autopatcher.app.commissioning._installation import check_installation
from autopatcher.app.commissioning._questions import Operator
from autopatcher.app.commissioning._steps import Step, guided_steps
from autopatcher.app.commissioning._visit import Findings, Skipped, Visit
from autopatcher.core import AutopatcherError, CancelToken, VirtualClock, WallClock, atomic_write
from autopatcher.io import write_text

_FORMAT_VERSION = 1
_DEVICES = "Devices"


class Commissioning:
    """One thread at a time calls `examine` and `run`, and devices are open only meanwhile."""

    def __init__(self, config: Config, announce: Callable[[Check], object] = lambda _: None) -> None:
        self._findings = Findings(config)
        self._calibrated_with = config
        self._announce = announce
        self._results: dict[str, list[Check]] = {}

    @property
    def config(self) -> Config:
        """With the corrections so far. Set it after the operator has edited it."""
        return self._findings.config

    @config.setter
    def config(self, config: Config) -> None:
        if _axis_directions(config) != _axis_directions(self.config):
            self._findings.camera = None
        if self._calibrated_with.hardware.kind != "real":
            self._calibrated_with = config
        self._findings.config = config

    @property
    def corrections(self) -> list[str]:
        return list(self._findings.corrections)

    @property
    def checks(self) -> list[Check]:
        """Of the latest examination, and of the latest run of each step."""
        return [check for checks in list(self._results.values()) for check in checks]

    def steps(self) -> list[Step]:
        return guided_steps(self.config)

    def examine(self, cancel: CancelToken) -> None:
        """Check the computer and each device. Nothing moves."""
        self._collect("Installation", check_installation(self.config))
        if self.config.hardware.kind == "real":
            self._collect(_DEVICES, check_hardware(Visit(self._findings, WallClock(), cancel)), lock=True)
        else:
            self._collect(_DEVICES, check_simulator(Visit(self._findings, VirtualClock(), cancel)))

    def run(self, step: Step, operator: Operator, cancel: CancelToken) -> None:
        """Nothing is touched until the operator confirms. Every way out halts the axes and vents."""
        visit = Visit(self._findings, WallClock(), cancel, operator)
        with suppress(Skipped):
            visit.choose("ready", f"{step.title}. {step.preparation}", "No pipette is fitted: start")
            self._collect(step.title, step.run(visit), lock=True)

    def save(self, path: Path) -> None:
        """Write the settings, and bring the rig's calibrations into line. Replaced files are kept as .bak."""
        # First, so that a failure in between cannot leave old calibrations beside a reversed axis.
        if self.config.hardware.kind == "real":
            self._update_calibrations()
        _keep_copy(path)
        save_config(self.config, path)

    def write_report(self, path: Path) -> None:
        """Plain text: the checks, the corrections, the settings, and the questions and wire traffic."""
        kind = "a simulated or emulated rig" if self.config.simulated else "a real rig"
        parts = {
            f"Autopatcher commissioning report, format {_FORMAT_VERSION}": [
                f"{datetime.now().astimezone():%Y-%m-%d %H:%M %z}, on {kind}"
            ],
            "Checks": list(map(str, self.checks)),
            "Corrections": self.corrections or ["None"],
            "Settings": [config_to_toml(self.config)],
            "Questions and wire traffic (> sent, < received, ! remark)": self._findings.transcript,
        }
        text = "\n\n".join("\n".join([f"#### {title}", *lines]) for title, lines in parts.items())
        write_text(path, text + "\n")

    def _collect(self, title: str, checks: Iterable[Check], *, lock: bool = False) -> None:
        results = self._results[title] = []

        def add(check: Check) -> None:
            results.append(check)
            self._announce(check)

        try:
            with rig_lock(self.config.hardware) if lock else nullcontext():
                for check in checks:
                    add(check)
        except AutopatcherError as error:
            add(Check(title, False, str(error)))

    def _update_calibrations(self) -> None:
        """Those made while an axis counted the other way would drive a pipette the wrong way."""
        path, camera = calibrations_path(self.config), self._findings.camera
        old = kept_calibrations(self.config)
        turned = _axis_directions(self._calibrated_with) != _axis_directions(self.config)
        new = Calibrations(simulated=old.simulated) if turned else old
        if camera is not None:
            objective = self.config.rig.microscope.objective
            known = new.objectives.get(objective, ObjectiveCalibration()).model_copy(
                update={"camera": camera}
            )
            new = new.model_copy(update={"objectives": new.objectives | {objective: known}})
        if new != old:
            _keep_copy(path)
            new.save(path)
        if turned and old.objectives:
            self._findings.corrections.append("An axis was turned round, so calibrate the pipettes again")
        self._calibrated_with = self.config


def _axis_directions(config: Config) -> object:
    """Which motor each axis is, and which way it counts."""
    drives = [
        (axes.units, axes.reversed or (False,) * len(axes.units))
        for axes in config.hardware.drives().values()
    ]
    return drives, config.hardware.microscope.stage_reversed, config.rig.microscope.focus_up_is_positive


def _keep_copy(path: Path) -> None:
    if path.is_file():
        with atomic_write(path.with_name(f"{path.name}.bak")) as scratch:
            scratch.write_bytes(path.read_bytes())
