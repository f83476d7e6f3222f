"""The simulated microscope: draws a scene as a DIC camera would see it."""

from autopatcher.sim.optics._helper import HelpedOptics
from autopatcher.sim.optics._optics import Optics
from autopatcher.sim.optics._settings import OpticsSettings

__all__ = ["HelpedOptics", "Optics", "OpticsSettings"]
