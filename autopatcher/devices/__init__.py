"""The small interfaces that drivers and the simulator both implement. Failures are `DeviceError`s."""

from autopatcher.devices._amplifier import Amplifier, AmplifierState, ClampMode
from autopatcher.devices._camera import Camera
from autopatcher.devices._daq import SAFE_VALVES, Daq, SampleBlock, Valve
from autopatcher.devices._errors import DeviceError
from autopatcher.devices._motion import Positioner
from autopatcher.devices._stimulus import Segment, Stimulus

__all__ = [
    "SAFE_VALVES",
    "Amplifier",
    "AmplifierState",
    "Camera",
    "ClampMode",
    "Daq",
    "DeviceError",
    "Positioner",
    "SampleBlock",
    "Segment",
    "Stimulus",
    "Valve",
]
