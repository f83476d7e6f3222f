"""Test pulses and the events of a patch: arrays and readings in, frozen results out."""

from autopatcher.ephys._approach import BathDetector, BathSettings, ContactDetector, ContactSettings
from autopatcher.ephys._files import fit_stored_sweep, read_readings
from autopatcher.ephys._pulse import fit_pulse
from autopatcher.ephys._readings import Reading
from autopatcher.ephys._replay import DetectionSettings, EventKind, EventTracker, PatchEvent, replay
from autopatcher.ephys._result import PulseFit, PulseStatus
from autopatcher.ephys._seal import (
    BreakInDetector,
    BreakInSettings,
    GigasealDetector,
    GigasealSettings,
    LossDetector,
    LossSettings,
)
from autopatcher.ephys._sweep import fit_sweep

__all__ = [
    "BathDetector",
    "BathSettings",
    "BreakInDetector",
    "BreakInSettings",
    "ContactDetector",
    "ContactSettings",
    "DetectionSettings",
    "EventKind",
    "EventTracker",
    "GigasealDetector",
    "GigasealSettings",
    "LossDetector",
    "LossSettings",
    "PatchEvent",
    "PulseFit",
    "PulseStatus",
    "Reading",
    "fit_pulse",
    "fit_stored_sweep",
    "fit_sweep",
    "read_readings",
    "replay",
]
