"""From DIC relief to optical path length, phase and height."""

from autopatcher.vision.dic._beads import BeadFit
from autopatcher.vision.dic._calibration import PhaseCalibration
from autopatcher.vision.dic._model import dic_kernel
from autopatcher.vision.dic._phase import BeadCalibration, PhaseImage, calibrate_phase, measure_phase
from autopatcher.vision.dic._preview import preview
from autopatcher.vision.dic._profile import line_profile
from autopatcher.vision.dic._reconstruct import Reconstruction, reconstruct
from autopatcher.vision.dic._settings import METHODS, Beads, ReconstructionSettings
from autopatcher.vision.dic._shear import ShearEstimate, estimate_shear
from autopatcher.vision.dic._solver import solve_tv

__all__ = [
    "METHODS",
    "BeadCalibration",
    "BeadFit",
    "Beads",
    "PhaseCalibration",
    "PhaseImage",
    "Reconstruction",
    "ReconstructionSettings",
    "ShearEstimate",
    "calibrate_phase",
    "dic_kernel",
    "estimate_shear",
    "line_profile",
    "measure_phase",
    "preview",
    "reconstruct",
    "solve_tv",
]
