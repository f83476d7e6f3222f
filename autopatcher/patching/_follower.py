"""Keeping the chosen cell in sight while the pipette pushes it about."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import cv2
import numpy as np

from autopatcher.core import CancelToken, Image, Point, Vector, angles_from_axis, point, vector
from autopatcher.patching._outcome import Target
from autopatcher.rig import Microscope, SafeMotion
from autopatcher.vision.tracking import (
    BoundaryTracker,
    DepthTracker,
    TrackingSettings,
    pipette_mask,
)

_FURTHEST_PUSH_UM = 28.0
"""Five standard deviations above the mean push (Koós 2019, section 5.3.2): beyond it, it is another cell."""
_MAX_STACKS = 3
_SEARCHED_AHEAD_UM = (0.0, 10.0)


@dataclass(frozen=True)
class CellTrack:
    """What is known of the chosen cell, in the stage frame. While it is `lost`, it is where last seen."""

    trail_um: tuple[Point, ...]
    radius_um: float
    outline_um: tuple[Point, ...] = ()
    lost: bool = False

    @property
    def position_um(self) -> Point:
        return self.trail_um[-1]

    @property
    def displacement_um(self) -> float:
        return math.dist(self.trail_um[0], self.trail_um[-1])


class Follower:
    """The microscope must be looking at the cell when this is made. The pipette rests for each call."""

    def __init__(
        self,
        microscope: Microscope,
        motion: SafeMotion,
        target: Target,
        settings: TrackingSettings,
        cancel: CancelToken,
    ) -> None:
        self.track = CellTrack((target.position_um,), target.radius_um)
        self._radii_um = [target.radius_um]
        self._microscope, self._motion, self._settings = microscope, motion, settings
        self._view = view = microscope.require_view()
        self._pixel_size_um = pixel_size_um = view.calibration.pixel_size_um
        (x_px, y_px), radius_px = view.to_pixel(target.position_um), target.radius_um / pixel_size_um
        box_px = (x_px - radius_px, y_px - radius_px, x_px + radius_px, y_px + radius_px)
        stack, heights_um, masks = self._stack(target.position_um[2], cancel)
        middle = len(stack) // 2
        self._depth = DepthTracker(stack, heights_um, box_px, pixel_size_um, settings, pipette_masks=masks)
        self._boundary = BoundaryTracker(
            stack[middle], box_px, pixel_size_um, settings, pipette_mask=masks[middle]
        )

        # A click may be a few µm off in focus, and that is no movement of the cell.
        first = self._depth.update(stack, heights_um, (x_px, y_px), masks)
        if first.bracketed:
            self.track = CellTrack(((*target.position_um[:2], first.z_um),), target.radius_um)

    def look(self, cancel: CancelToken) -> None:
        """Follow the cell sideways."""
        z_um = self.track.position_um[2]
        with self._microscope.reserved(cancel):
            # The operator may have moved the view meanwhile.
            self._microscope.move_to((*self._view.centre_um[:2], z_um), cancel)
            pixels = self._microscope.camera.snap()
        outline = self._boundary.update(pixels, self._mask(z_um))
        seen = outline.centre
        self._move_to(None if seen.lost else (seen.x_px, seen.y_px), z_um)
        if not self.track.lost and len(outline.points_px):
            self._take_outline(outline.points_px, z_um)

    def check_depth(self, cancel: CancelToken) -> None:
        """Follow the cell in focus, and sideways too."""
        # Where it was; else further along the pipette's axis, which is the way cells are pushed.
        guesses = deque(self.track.position_um + ahead * self._motion.axis for ahead in _SEARCHED_AHEAD_UM)
        for _ in range(_MAX_STACKS):
            guess_um = guesses.popleft()
            stack, heights_um, masks = self._stack(float(guess_um[2]), cancel)
            seen = self._depth.update(stack, heights_um, self._view.to_pixel(guess_um), masks)
            if seen.bracketed:
                self._move_to((seen.x_px, seen.y_px), seen.z_um)
                self._boundary.expect_at(*self._view.to_pixel(self.track.position_um))
                return
            if not seen.lost:
                # At the stack's end it is only a lead, not a sighting.
                guesses.append(vector((*guess_um[:2], seen.z_um)))
            if not guesses:
                break
        self.look(cancel)

    def _take_outline(self, points_px: Vector, z_um: float) -> None:
        outline_um = tuple((*self._view.to_stage(x, y)[:2], z_um) for x, y in points_px.tolist())
        area_px = cv2.contourArea(points_px.astype(np.float32))
        self._radii_um.append(math.sqrt(area_px / math.pi) * self._pixel_size_um)
        self.track = replace(self.track, outline_um=outline_um, radius_um=statistics.median(self._radii_um))

    def _move_to(self, centre_px: tuple[float, float] | None, z_um: float) -> None:
        place_um = centre_px and (*self._view.to_stage(*centre_px)[:2], z_um)
        if place_um is None or math.dist(place_um, self.track.trail_um[0]) > _FURTHEST_PUSH_UM:
            self.track = replace(self.track, lost=True, outline_um=())
        else:
            shift_um = vector(place_um) - self.track.position_um
            outline_um = tuple(point(shift_um + place) for place in self.track.outline_um)
            self.track = CellTrack((*self.track.trail_um, point(place_um)), self.track.radius_um, outline_um)

    def _stack(self, middle_um: float, cancel: CancelToken) -> tuple[Image, list[float], list[Image]]:
        heights_um, step_um = self._settings.heights_um(middle_um), self._settings.depth_step_um
        with self._microscope.reserved(cancel):
            self._microscope.move_to((*self._view.centre_um[:2], middle_um), cancel)
            stack = self._microscope.acquire_stack(heights_um[0], heights_um[-1], step_um, cancel)
        return stack.pixels, heights_um, [self._mask(z_um) for z_um in heights_um]

    def _mask(self, z_um: float) -> Image:
        tip_um, axis = self._motion.tip_um(), self._motion.axis
        return pipette_mask(
            self._view.shape_px,
            self._view.to_pixel(tip_um),
            self._view.heading_deg(axis),
            self._pixel_size_um,
            defocus_um=float(tip_um[2]) - z_um,
            tilt_deg=angles_from_axis(axis)[1],
        )
