"""Phase and height from a calibration on beads (Koós 2019, chapter 3)."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from autopatcher.core import CancelToken, Image, InputError, Settings, validate_settings
from autopatcher.io import read_json, require_format_version, write_text
from autopatcher.vision.dic._background import brightness
from autopatcher.vision.dic._beads import BeadFit, find_beads
from autopatcher.vision.dic._model import Plane, Progress, as_plane, sample_planes
from autopatcher.vision.dic._reconstruct import reconstruct
from autopatcher.vision.dic._settings import Beads, ReconstructionSettings

_FORMAT, _VERSION = "autopatcher phase calibration", 1
_MAX_FILE_BYTES = 2**20
_LEAST_RADIUS_PX = 4
_LIGHT_TOLERANCE = 1.2
_SCALE_TOLERANCE = 0.02
# Smoothing and the pull towards 0 cost faint objects more height than strong ones, so both are kept light.
_QUANTITATIVE = {"smoothness": 0.4, "background_pull": 0.3, "iterations": 60}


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


@dataclass(frozen=True, eq=False)
class BeadCalibration:
    """`calibration` is None if no bead was found, and `reason` says why. `fits` has a list for each plane.

    `phase_rad` is the beads' own phase image, or None.
    """

    calibration: PhaseCalibration | None
    fits: list[list[BeadFit]]
    phase_rad: Plane | None = None
    reason: str = ""


@dataclass(frozen=True, eq=False)
class PhaseImage:
    """`doubts` says how the image differs from the one calibrated on."""

    phase_rad: Plane
    doubts: tuple[str, ...] = ()


def calibrate_phase(
    image: Image,
    pixel_size_um: float,
    beads: Beads | None = None,
    shear_deg: float | None = None,
    *,
    simulated: bool = False,
    progress: Progress | None = None,
    cancel: CancelToken | None = None,
) -> BeadCalibration:
    """Find the beads in a raw image (y, x), or in several fields (z, y, x), and fit a sphere to each."""
    beads = beads or Beads()
    light = _light(image, pixel_size_um)
    radius_px = beads.diameter_um / 2 / pixel_size_um
    if radius_px < _LEAST_RADIUS_PX:
        reason = f"the beads would be {2 * radius_px:.1f} pixels wide, and a fit needs {2 * _LEAST_RADIUS_PX}"
        return BeadCalibration(None, [], reason=reason)
    result = reconstruct(image, _settings(shear_deg), progress=progress, cancel=cancel)
    fits = []
    for plane in result.pixels.reshape(-1, *image.shape[-2:]):
        if cancel:
            cancel.check()
        fits.append(find_beads(plane, radius_px))
    peaks = np.array([fit.peak for plane_fits in fits for fit in plane_fits])
    if not len(peaks):
        reason = (
            f"no free-lying sphere {2 * radius_px:.0f} pixels wide was found: "
            "check the beads' diameter, the pixel size and the focus"
        )
        return BeadCalibration(None, fits, reason=reason)
    rad_per_unit = beads.peak_rad / float(np.median(peaks))
    calibration = PhaseCalibration(
        rad_per_um=rad_per_unit * light / pixel_size_um,
        shear_deg=result.shear.angle_deg,
        pixel_size_um=pixel_size_um,
        brightness=light,
        contrast=result.relief_rms / light,
        beads=beads,
        bead_count=len(peaks),
        spread_rad=float(peaks.std()) * rad_per_unit,
        simulated=simulated,
    )
    return BeadCalibration(calibration, fits, as_plane(result.pixels * rad_per_unit))


def measure_phase(
    image: Image,
    calibration: PhaseCalibration,
    pixel_size_um: float | None = None,
    *,
    progress: Progress | None = None,
    cancel: CancelToken | None = None,
) -> PhaseImage:
    """The phase of a raw image or stack, taken with the optics of `calibration` and by default its scale."""
    pixel_size_um = calibration.pixel_size_um if pixel_size_um is None else pixel_size_um
    light = _light(image, pixel_size_um)
    settings, relief_rms = _settings(calibration.shear_deg), calibration.contrast * light
    result = reconstruct(image, settings, relief_rms=relief_rms, progress=progress, cancel=cancel)
    doubts = []
    if not 1 / _LIGHT_TOLERANCE < (ratio := light / calibration.brightness) < _LIGHT_TOLERANCE:
        doubts.append(
            f"The image is {ratio:.2g} times as bright as the beads' was. "
            "That is allowed for, unless the prism's bias was changed."
        )
    if not math.isclose(pixel_size_um, calibration.pixel_size_um, rel_tol=_SCALE_TOLERANCE):
        doubts.append(
            f"The pixels are {pixel_size_um:g} µm, and were {calibration.pixel_size_um:g} µm for the beads. "
            "Binning is allowed for, but another objective needs its own calibration."
        )
    phase_rad = as_plane(result.pixels * (calibration.rad_per_um * pixel_size_um / light))
    return PhaseImage(phase_rad, tuple(doubts))


def line_profile(
    plane: Image, start_px: tuple[float, float], end_px: tuple[float, float]
) -> tuple[Image, Image]:
    """Distances in pixels, and the values there, on the line between two points (x, y); NaN outside."""
    from scipy.ndimage import map_coordinates

    length_px = math.dist(start_px, end_px)
    count = math.ceil(length_px) + 1
    points = np.linspace(start_px[::-1], end_px[::-1], count).T
    return np.linspace(0, length_px, count), map_coordinates(plane, points, float, order=1, cval=np.nan)


def _settings(shear_deg: float | None) -> ReconstructionSettings:
    return validate_settings(ReconstructionSettings, {"shear_deg": shear_deg, **_QUANTITATIVE}, "phase")


def _light(image: Image, pixel_size_um: float) -> float:
    if not 1e-3 <= pixel_size_um <= 100:
        raise InputError(f"the pixel size is {pixel_size_um:g} but must be from 0.001 to 100 µm")
    light = float(np.median([brightness(plane) for plane in sample_planes(image)]))
    if light <= 0:
        raise InputError("phase needs the camera's raw image, but this one's background is not above 0")
    return light
