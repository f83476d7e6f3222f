"""The checked input of every method."""

import math
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image, InputError, Point
from autopatcher.vision._pixels import as_planes, is_inside
from autopatcher.vision.pipette._result import Miss

_MOST_PLANES = 2000
_BRIGHTEST = np.float64(1e12)
_LONGEST_SIDE_PX = 16_384
_DROPPED_SHARE = 0.25


@dataclass(frozen=True)
class Scan:
    pixels: Image
    """(z, y, x)."""
    pixel_size_um: float | None
    z_step_um: float | None

    def tilt_deg(self, planes_per_px: float | None) -> float | None:
        if planes_per_px is None or self.pixel_size_um is None or self.z_step_um is None:
            return None
        return math.degrees(math.atan(abs(planes_per_px * self.z_step_um) / self.pixel_size_um))

    def beyond(self, tip: Point) -> Miss | None:
        """On which side of the stack a fitted (x_px, y_px, plane) lies, if it is not within."""
        if not is_inside(tip, self.pixels.shape):
            return Miss.OUTSIDE_PICTURE
        if tip[2] < -0.5:
            return Miss.BEFORE_FIRST_PLANE
        return Miss.AFTER_LAST_PLANE if tip[2] > len(self.pixels) - 0.5 else None


def checked_scan(pixels: Image, pixel_size_um: float | None = None, z_step_um: float | None = None) -> Scan:
    pixels = np.asarray(pixels)
    if pixels.ndim not in (2, 3) or pixels.size == 0 or pixels.dtype.kind not in "uif":
        raise InputError(f"Grey pixels as (y, x) or (z, y, x) are needed, not {pixels.dtype} {pixels.shape}.")
    pixels = as_planes(pixels)
    if len(pixels) > _MOST_PLANES or max(pixels.shape[1:]) > _LONGEST_SIDE_PX:
        raise InputError(
            f"The stack is {' × '.join(map(str, pixels.shape[::-1]))}, and the limits are "
            f"{_LONGEST_SIDE_PX} pixels a side and {_MOST_PLANES} planes."
        )
    if pixel_size_um is not None and not 0.005 <= pixel_size_um <= 50:
        raise InputError(f"The pixel size is {pixel_size_um:g} µm but must be from 0.005 to 50.")
    if z_step_um is not None and not 0.005 <= abs(z_step_um) <= 500:
        raise InputError(f"The z step is {z_step_um:g} µm but must be from 0.005 to 500, up or down.")
    return Scan(_without_dropped_frames(_finite(pixels)), pixel_size_um, z_step_um)


def _finite(pixels: Image) -> Image:
    """Registration leaves NaN where it has no pixel. The plane's median stands in for those."""
    if pixels.dtype.kind != "f" or all(np.abs(plane).max() < _BRIGHTEST for plane in pixels):
        return pixels
    pixels = pixels.copy()
    for number, plane in enumerate(pixels):
        usable = np.abs(plane) < _BRIGHTEST
        if not usable.any():
            raise InputError(f"The pixels of plane {number} are not numbers, or are beyond ±{_BRIGHTEST:g}.")
        plane[~usable] = np.median(plane[usable])
    return pixels


def _without_dropped_frames(pixels: Image) -> Image:
    """One black frame would blot out the minimum projection, so its lit neighbours stand in for it."""
    samples = pixels[:, ::16, ::16].astype(np.float64)
    lights = samples.mean(axis=(1, 2))
    lit = np.flatnonzero(lights >= _DROPPED_SHARE * np.median(lights))
    # With a dye the ground is dark, and so is every plane beyond the tip.
    if len(lit) == len(pixels) or np.median(lights) <= 2 * np.median(samples.std(axis=(1, 2))):
        return pixels
    pixels = pixels.copy()
    for dropped in np.setdiff1d(np.arange(len(pixels)), lit):
        place = np.interp(dropped, lit, np.arange(len(lit)))
        before, after = pixels[lit[[math.floor(place), math.ceil(place)]]]
        pixels[dropped] = (1 - place % 1) * before + place % 1 * after
    return pixels
