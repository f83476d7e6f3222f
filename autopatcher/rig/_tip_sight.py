"""Looking for a pipette's tip. Only the microscope moves."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from autopatcher.core import (
    CancelToken,
    Point,
    Settings,
    Vector,
    VectorLike,
    angles_from_axis,
    axis_from_angles,
    length,
    point,
    ranged,
    vector,
)
from autopatcher.io.images import ImageStack
from autopatcher.rig._errors import NotSeenError
from autopatcher.rig._frames import View
from autopatcher.rig._microscope import Microscope
from autopatcher.vision.pipette import TipDetection, TipHint, find_tip

_COARSE_STEP_UM, _COARSE_SPAN_UM = 6.0, 42.0
_FINE_RADIUS_UM = 15.0
_MAX_LOOKS = 30
_SURE, _RETRIES = 0.8, 2


class TipSettings(Settings):
    """Finding the tip in the picture."""

    min_confidence: float = ranged(0.5, 0.05, 1, "A detection below this is doubtful, and is not used")
    step_um: float = ranged(1.5, 0.25, 5, "Distance between the planes of the stack")
    span_um: float = ranged(10.5, 3, 50, "The stack reaches this far above and below the expected tip")
    search_um: float = ranged(200.0, 0, 2000, "How far from its expected place a tip is searched for")
    max_update_um: float = ranged(200.0, 1, 2000, "A new pipette's tip further off than this is implausible")
    max_correction_um: float = ranged(
        15.0, 1, 200, "A larger correction of a tip that was known is implausible"
    )
    correct_before_entry: bool = Field(True, description="Check the tip just before it enters the slice")


@dataclass(frozen=True, eq=False)
class TipSight:
    """A tip that was seen beyond doubt, with the pictures that show it."""

    tip_um: Point
    axis: Point | None
    detection: TipDetection
    stack: ImageStack


@dataclass(frozen=True, eq=False)
class _Look:
    detection: TipDetection
    stack: ImageStack
    bottom: View

    def to_stage(self, x_px: float, y_px: float, plane: float) -> Point:
        x, y, z = self.bottom.to_stage(x_px, y_px)
        return (x, y, z + plane * (self.stack.z_step_um or 0.0))

    def tip_um(self) -> Point | None:
        seen = self.detection
        if not seen.found or seen.x_px is None or seen.y_px is None or seen.plane is None:
            return None
        return self.to_stage(seen.x_px, seen.y_px, seen.plane)

    def confidence(self) -> float:
        return self.detection.confidence if self.detection.found else 0.0

    def lead_um(self) -> Point | None:
        """Where to look next."""
        return self.tip_um() or (self.detection.look_at and self.to_stage(*self.detection.look_at))

    def axis(self) -> Point | None:
        if self.detection.yaw_deg is None or self.detection.tilt_deg is None:
            return None
        x, y = np.array(self.bottom.calibration.matrix) @ axis_from_angles(self.detection.yaw_deg, 0)[:2]
        return point(axis_from_angles(angles_from_axis((x, y, 0))[0], abs(self.detection.tilt_deg)))


class TipFinder:
    """`axis` is the way the pipette points, if that is known: it tells this pipette from another."""

    def __init__(
        self, microscope: Microscope, settings: TipSettings, cancel: CancelToken, axis: VectorLike | None
    ) -> None:
        self._microscope = microscope
        self._settings = settings
        self._cancel = cancel
        self._axis = None if axis is None else vector(axis)

    def sight(self, near_um: VectorLike, radius_um: float = _FINE_RADIUS_UM) -> TipSight:
        """The tip, which is expected within `radius_um` of a place. Raises `NotSeenError` otherwise."""
        settings = self._settings
        look = self._look(vector(near_um), settings.span_um, settings.step_um, radius_um)
        for _ in range(_RETRIES):
            if look.confidence() >= _SURE or (lead_um := look.lead_um()) is None:
                break
            # Near or beyond the stack's end. Sideways it stays bound to where it was expected.
            retry_um = vector((near_um[0], near_um[1], lead_um[2]))
            again = self._look(retry_um, 1.5 * settings.span_um, settings.step_um, radius_um)
            if look.detection.found and again.detection.found:
                look = max(again, look, key=_Look.confidence)
                break
            # A blurred shank at a stack's end can pass for the tip, until the focus goes further.
            look = again
        if (tip_um := look.tip_um()) is None:
            raise NotSeenError(f"The tip was not found. {look.detection.reason}")
        if look.detection.confidence < settings.min_confidence:
            raise NotSeenError(
                f"The tip's detection is doubtful (confidence {look.detection.confidence:.2f})."
            )
        return TipSight(tip_um, look.axis(), look.detection, look.stack)

    def search(self, near_um: VectorLike) -> TipSight:
        """The tip, which may be out of view and out of focus: follow the shank, or else look around."""
        near, reach_um = vector(near_um), self._settings.search_um
        around = self._places_around(near)
        place: Vector | None = next(around)
        tried: list[Vector] = []
        problem = NotSeenError(f"No tip was found within {reach_um:g} µm. Bring it into view by hand.")
        while place is not None and len(tried) < _MAX_LOOKS:
            tried.append(place)
            look = self._look(place, _COARSE_SPAN_UM, _COARSE_STEP_UM, None)
            if (tip_um := look.tip_um()) is not None:
                try:
                    return self.sight(tip_um)
                except NotSeenError as doubt:
                    problem = doubt
            lead = look.lead_um()
            if lead and length(lead - near) <= reach_um and min(length(lead - at) for at in tried) > 10:
                place = vector(lead)
            else:
                place = next(around, None)
        raise problem

    def _places_around(self, near_um: Vector) -> Iterator[Vector]:
        view = self._microscope.require_view()
        across_um = 0.7 * min(view.shape_px) * view.calibration.pixel_size_um * self._microscope.has_stage
        steps = vector((across_um, across_um, 1.6 * _COARSE_SPAN_UM))
        reach_um = self._settings.search_um
        counts = [int(reach_um // step) if step else 0 for step in steps]
        offsets = [steps * index for index in itertools.product(*(range(-n, n + 1) for n in counts))]
        # Behind the tip there is at least a shank to follow.
        behind = np.zeros(3) if self._axis is None else -0.3 * across_um * self._axis
        offsets.sort(key=lambda offset: (bool(offset.any()), length(offset - behind)))
        return (near_um + offset for offset in offsets if length(offset) <= reach_um)

    def _look(self, place_um: Vector, span_um: float, step_um: float, radius_um: float | None) -> _Look:
        microscope, cancel = self._microscope, self._cancel
        with microscope.reserved(cancel):
            microscope.look_at(place_um, cancel)
            view = microscope.require_view()
            stack = microscope.acquire_stack(place_um[2] - span_um, place_um[2] + span_um, step_um, cancel)
        pixel_size_um = view.calibration.pixel_size_um
        x_px, y_px = view.to_pixel(place_um)
        yaw_deg = None if self._axis is None else view.heading_deg(self._axis)
        hint = None if radius_um is None else TipHint(x_px, y_px, radius_um / pixel_size_um, yaw_deg)
        detection = find_tip(stack.pixels, pixel_size_um, step_um, hint=hint)
        assert stack.origin_um is not None
        return _Look(detection, stack, View(view.calibration, stack.origin_um, view.shape_px))
