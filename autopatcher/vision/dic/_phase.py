"""Phase and height from a calibration on beads (Koós 2019, chapter 3)."""

import math
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image, InputError, validate_settings
from autopatcher.vision._pixels import as_planes
from autopatcher.vision.dic._background import brightness
from autopatcher.vision.dic._beads import BeadFit, find_beads
from autopatcher.vision.dic._calibration import PhaseCalibration
from autopatcher.vision.dic._model import Plane, Progress, as_plane, sample_planes
from autopatcher.vision.dic._reconstruct import reconstruct
from autopatcher.vision.dic._settings import Beads, ReconstructionSettings

_LEAST_RADIUS_PX = 4
_LIGHT_TOLERANCE = 1.2
_SCALE_TOLERANCE = 0.02
# Smoothing and the pull towards 0 cost faint objects more height than strong ones, so both are kept light.
_QUANTITATIVE = {"smoothness": 0.4, "background_pull": 0.3, "iterations": 60}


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
) -> BeadCalibration:
    """Find the beads in a raw image (y, x), or in several fields (z, y, x), and fit a sphere to each."""
    beads = beads or Beads()
    light = _light(image, pixel_size_um)
    radius_px = beads.diameter_um / 2 / pixel_size_um
    if radius_px < _LEAST_RADIUS_PX:
        reason = f"the beads would be {2 * radius_px:.1f} pixels wide, and a fit needs {2 * _LEAST_RADIUS_PX}"
        return BeadCalibration(None, [], reason=reason)
    result = reconstruct(image, _settings(shear_deg), progress=progress)
    fits = []
    for plane in as_planes(result.pixels):
        if progress:
            progress(1.0)  # It may raise to stop.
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
) -> PhaseImage:
    """The phase of a raw image or stack, taken with the optics of `calibration` and by default its scale."""
    pixel_size_um = calibration.pixel_size_um if pixel_size_um is None else pixel_size_um
    light = _light(image, pixel_size_um)
    settings, relief_rms = _settings(calibration.shear_deg), calibration.contrast * light
    result = reconstruct(image, settings, relief_rms=relief_rms, progress=progress)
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


def _settings(shear_deg: float | None) -> ReconstructionSettings:
    return validate_settings(ReconstructionSettings, {"shear_deg": shear_deg, **_QUANTITATIVE}, "phase")


def _light(image: Image, pixel_size_um: float) -> float:
    if not 1e-3 <= pixel_size_um <= 100:
        raise InputError(f"the pixel size is {pixel_size_um:g} but must be from 0.001 to 100 µm")
    light = float(np.median([brightness(plane) for plane in sample_planes(image)]))
    if light <= 0:
        raise InputError("phase needs the camera's raw image, but this one's background is not above 0")
    return light
