"""Finding the slice's surface with the microscope."""

from autopatcher.core import CancelToken, Point
from autopatcher.rig._errors import NotSeenError
from autopatcher.rig._microscope import Microscope
from autopatcher.vision.scene import find_surface_plane

_STEP_UM = 4.0
_BELOW_UM, _ABOVE_UM = 40.0, 120.0


def find_surface(microscope: Microscope, cancel: CancelToken) -> Point:
    """The top of the slice in the middle of the view. Focus in the slice first."""
    view = microscope.require_view()
    x, y, z = view.centre_um
    bottom, top = z - _BELOW_UM, z + _ABOVE_UM
    stack = microscope.acquire_stack(bottom, top, _STEP_UM, cancel)
    plane = find_surface_plane(stack.pixels, view.calibration.pixel_size_um)
    if plane is None:
        raise NotSeenError(
            f"No surface shows from z {bottom:.0f} to {top:.0f} µm: focus near the top of the slice"
        )
    return (x, y, bottom + plane * _STEP_UM)
