"""A phase calibration, and its file."""

import json
import math
from pathlib import Path

from pydantic import Field

from autopatcher.core import InputError, Settings, validate_settings
from autopatcher.io import read_json, require_format_version, write_text
from autopatcher.vision.dic._settings import Beads

_FORMAT, _VERSION = "autopatcher phase calibration", 1
_MAX_FILE_BYTES = 2**20


class PhaseCalibration(Settings):
    """What one setting of the microscope makes of a known phase."""

    rad_per_um: float = Field(
        gt=0, lt=1e9, description="The slope of phase that would double the brightness."
    )
    shear_deg: float = Field(ge=-360, le=360)
    pixel_size_um: float = Field(gt=0, lt=1e3)
    brightness: float = Field(gt=0, description="The background's grey level.")
    contrast: float = Field(gt=1e-6, lt=1e3, description="The size of the relief over the brightness.")
    beads: Beads
    bead_count: int = Field(ge=1)
    spread_rad: float = Field(ge=0, description="The standard deviation of the beads' peaks.")
    simulated: bool = False

    @property
    def summary(self) -> str:
        return (
            f"{self.bead_count} {'simulated ' * self.simulated}bead{'s' * (self.bead_count > 1)} "
            f"of {self.beads.diameter_um:g} µm at {self.beads.peak_rad:.2f} ± {self.spread_rad:.2f} rad, "
            f"shear {self.shear_deg:g}°"
        )

    def um_per_rad(self, index_difference: float) -> float:
        """Height over phase (eq. 3.2) of a uniform object whose index is that much above the medium's."""
        if not 1e-4 <= index_difference <= 2:
            raise InputError(f"the index difference is {index_difference:g} but must be from 0.0001 to 2")
        return self.beads.wavelength_nm / 1000 / (2 * math.pi * index_difference)

    def save(self, path: Path) -> None:
        content = {"format": _FORMAT, "format_version": _VERSION, **self.model_dump()}
        write_text(path, json.dumps(content, indent=2) + "\n")

    @classmethod
    def load(cls, path: Path) -> "PhaseCalibration":
        content = read_json(path, max_bytes=_MAX_FILE_BYTES)
        if not isinstance(content, dict) or content.pop("format", None) != _FORMAT:
            raise InputError(f"{path} is not a phase calibration")
        require_format_version(content.pop("format_version", None), _VERSION, path)
        return validate_settings(cls, content, str(path))
