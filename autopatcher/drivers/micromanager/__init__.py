"""Camera, focus and XY stage through Micro-Manager, with pycromanager or pymmcore-plus."""

from autopatcher.drivers.micromanager._microscope import MicroManager
from autopatcher.drivers.micromanager._settings import MicroManagerSettings

__all__ = ["MicroManager", "MicroManagerSettings"]
