"""What the devices become together: frames, safe motion, pressure, the test-pulse monitor, stacks."""

from autopatcher.rig._chamber import Chamber, SafetySettings, require_within
from autopatcher.rig._clamp import Clamp, ClampSettings
from autopatcher.rig._errors import SafetyError, StaleDataError
from autopatcher.rig._frames import (
    CalibrationFit,
    CameraCalibration,
    CleanerPositions,
    PipetteCalibration,
    Sighting,
    View,
    fit_pipette_calibration,
)
from autopatcher.rig._microscope import Frame, Microscope, MicroscopeSettings
from autopatcher.rig._monitor import Measurement, PulseMonitor, Trace
from autopatcher.rig._motion import SafeMotion
from autopatcher.rig._pipette import Pipette, PipetteDevices, PipetteSettings, PipetteStatus, TipCondition
from autopatcher.rig._pressure import PressureRegulator, PressureSettings
from autopatcher.rig._rig import Rig, RigDevices, RigSettings

__all__ = [
    "CalibrationFit",
    "CameraCalibration",
    "Chamber",
    "Clamp",
    "ClampSettings",
    "CleanerPositions",
    "Frame",
    "Measurement",
    "Microscope",
    "MicroscopeSettings",
    "Pipette",
    "PipetteCalibration",
    "PipetteDevices",
    "PipetteSettings",
    "PipetteStatus",
    "PressureRegulator",
    "PressureSettings",
    "PulseMonitor",
    "Rig",
    "RigDevices",
    "RigSettings",
    "SafeMotion",
    "SafetyError",
    "SafetySettings",
    "Sighting",
    "StaleDataError",
    "TipCondition",
    "Trace",
    "View",
    "fit_pipette_calibration",
    "require_within",
]
