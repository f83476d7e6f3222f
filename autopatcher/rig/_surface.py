"""Finding the slice's surface with the microscope."""

from autopatcher.core import CancelToken, Point
from autopatcher.rig._errors import NotSeenError
from autopatcher.rig._microscope import Microscope
from autopatcher.vision.scene import find_surface_plane

_STEP_UM = 4.0
_BELOW_UM, _ABOVE_UM = 40.0, 120.0


def find_surface(microscope: Microscope, cancel: CancelToken, near_z_um: float | None = None) -> Point:
    """The top of the slice in the middle of the view. Without `near_z_um`, focus in the slice first."""
    view = microscope.require_view()
    x, y, z = view.centre_um
    bottom, top = (z - _BELOW_UM, z + _ABOVE_UM)
    if near_z_um is not None:
        bottom, top = near_z_um - _BELOW_UM, near_z_um + _BELOW_UM
    stack = microscope.acquire_stack(bottom, top, _STEP_UM, cancel)
    plane = find_surface_plane(stack.pixels, view.calibration.pixel_size_um)
    if plane is None:
        raise NotSeenError(
            f"No surface shows from z {bottom:.0f} to {top:.0f} µm: focus near the top of the slice"
        )
    return (x, y, bottom + plane * _STEP_UM)
