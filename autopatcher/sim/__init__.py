"""The simulated rig: one seeded world, and the devices through which it is seen."""

from autopatcher.sim._devices import SimulatedAmplifier, SimulatedCamera, SimulatedDaq, SimulatedPositioner
from autopatcher.sim._photograph import tissue_from_image
from autopatcher.sim._settings import SimulationSettings
from autopatcher.sim._station import Medium
from autopatcher.sim._tissue import Tissue
from autopatcher.sim._world import World

__all__ = [
    "Medium",
    "SimulatedAmplifier",
    "SimulatedCamera",
    "SimulatedDaq",
    "SimulatedPositioner",
    "SimulationSettings",
    "Tissue",
    "World",
    "tissue_from_image",
]
