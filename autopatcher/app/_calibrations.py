"""The calibrations file: per objective the camera and each pipette, and each pipette's cleaner and tube."""

import json
from pathlib import Path

from pydantic import Field

from autopatcher.core import InputError, Settings, validate_settings
from autopatcher.io import read_json, require_format_version, write_text
from autopatcher.rig import CameraCalibration, CleanerPositions, PipetteCalibration, Rig, TubePositions

_FORMAT_VERSION = 1
_MAX_BYTES = 16 * 2**20


class ObjectiveCalibration(Settings):
    camera: CameraCalibration | None = None
    pipettes: dict[str, PipetteCalibration] = Field(default_factory=dict)


class Calibrations(Settings):
    simulated: bool = False
    objectives: dict[str, ObjectiveCalibration] = Field(default_factory=dict)
    cleaners: dict[str, CleanerPositions] = Field(default_factory=dict)
    tubes: dict[str, TubePositions] = Field(default_factory=dict)

    def with_rig(self, rig: Rig) -> "Calibrations":
        """These, with what `rig` has now in place of what they held for its objective."""
        pipettes = {each.name: each.motion.calibration for each in rig.pipettes if each.motion.calibration}
        objective = rig.microscope.settings.objective
        known = self.objectives.get(objective, ObjectiveCalibration())
        current = ObjectiveCalibration(camera=rig.microscope.calibration, pipettes=known.pipettes | pipettes)
        cleaners = self.cleaners | {each.name: each.cleaner for each in rig.pipettes if each.cleaner}
        tubes = self.tubes | {each.name: each.tube for each in rig.pipettes if each.tube}
        objectives = self.objectives | {objective: current}
        return Calibrations(simulated=self.simulated, objectives=objectives, cleaners=cleaners, tubes=tubes)

    def require_kind(self, source: Path, *, simulated: bool) -> "Calibrations":
        """A simulator's calibration must never steer a real pipette."""
        if self.simulated != simulated:
            raise InputError(
                f"{source} is from a {'simulated' if self.simulated else 'real'} rig, and this is not one"
            )
        return self

    def apply_to(self, rig: Rig) -> None:
        """The pipette may have been changed since, so its tip must be updated before it is steered."""
        known = self.objectives.get(rig.microscope.settings.objective, ObjectiveCalibration())
        rig.microscope.calibration = known.camera
        for pipette in rig.pipettes:
            pipette.motion.calibrate(known.pipettes.get(pipette.name), tip_confirmed=False)
            pipette.cleaner = self.cleaners.get(pipette.name)
            pipette.tube = self.tubes.get(pipette.name)

    def to_json(self) -> str:
        return json.dumps({"format_version": _FORMAT_VERSION, **self.model_dump(mode="json")}, indent=1)

    def save(self, path: Path) -> None:
        write_text(path, self.to_json())


def load_calibrations(path: Path) -> Calibrations:
    values = read_json(path, max_bytes=_MAX_BYTES)
    if not isinstance(values, dict) or "format" in values:
        raise InputError(f"{path} does not hold a rig's calibrations")
    require_format_version(values.pop("format_version", None), _FORMAT_VERSION, path)
    return validate_settings(Calibrations, values, str(path))
