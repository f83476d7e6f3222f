"""What the devices become together: frames, safe motion, pressure, the test-pulse monitor, stacks."""

from autopatcher.rig._camera_calibration import CameraFit, calibrate_camera
from autopatcher.rig._chamber import Chamber, SafetySettings, require_within
from autopatcher.rig._clamp import Clamp, ClampSettings
from autopatcher.rig._errors import NotSeenError, SafetyError, StaleDataError
from autopatcher.rig._frames import CameraCalibration, PipetteCalibration, View
from autopatcher.rig._microscope import Frame, Microscope, MicroscopeSettings
from autopatcher.rig._monitor import Measurement, PulseMonitor, Trace
from autopatcher.rig._motion import SafeMotion
from autopatcher.rig._pipette import Pipette, PipetteDevices, PipetteSettings, PipetteStatus, TipCondition
from autopatcher.rig._pipette_calibration import CalibrationStep, calibrate_pipette
from autopatcher.rig._places import CleanerPositions, TubePositions, locate_places
from autopatcher.rig._pressure import PressureRegulator, PressureSettings
from autopatcher.rig._rig import Rig, RigDevices, RigSettings
from autopatcher.rig._sightings import CalibrationFit, Sighting, fit_pipette_calibration
from autopatcher.rig._surface import find_surface
from autopatcher.rig._tip_sight import TipSettings, TipSight
from autopatcher.rig._tip_update import ImplausibleTipError, TipUpdate, update_tip_by_sight
from autopatcher.rig._travel import travel

__all__ = [
    "CalibrationFit",
    "CalibrationStep",
    "CameraCalibration",
    "CameraFit",
    "Chamber",
    "Clamp",
    "ClampSettings",
    "CleanerPositions",
    "Frame",
    "ImplausibleTipError",
    "Measurement",
    "Microscope",
    "MicroscopeSettings",
    "NotSeenError",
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
    "TipSettings",
    "TipSight",
    "TipUpdate",
    "Trace",
    "TubePositions",
    "View",
    "calibrate_camera",
    "calibrate_pipette",
    "find_surface",
    "fit_pipette_calibration",
    "locate_places",
    "require_within",
    "travel",
    "update_tip_by_sight",
]
