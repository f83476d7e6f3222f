"""The part of a picture around a cell, reduced to the relief that does not depend on the light."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from autopatcher.core import Image, InputError, Vector, vector
from autopatcher.vision._pixels import is_inside
from autopatcher.vision.tracking._settings import TrackingSettings

_PITCH_UM, _FINEST_PITCH_UM, _COARSEST_PITCH_UM = 0.33, 0.22, 0.5
_MOST_SAMPLES_ACROSS = 90
_FEWEST_PIXELS_ACROSS = 6
_GRAIN_UM, _SHADING_UM, _GLARE_UM = 0.25, 0.9, 1.0
_GLARE_RATIO, _LEAST_GLARE = 1.6, 2.5
_LOUDEST = 2.0
"""Contrast is limited to this many times the tissue's usual one, so that glass cannot outshout a cell."""


@dataclass(frozen=True, eq=False)
class Target:
    """A cell in the first picture, and the scale at which it is looked at."""

    centre_px: Vector
    radii_px: Vector
    pixel_size_um: float
    binning: int
    glare_limit: float = math.inf
    """Relief stronger than this is taken for glass."""

    @classmethod
    def given(
        cls, cell_px: Sequence[float], shape: Sequence[int], pixel_size_um: float, settings: TrackingSettings
    ) -> "Target":
        """From a centre (x, y) or a box (x0, y0, x1, y1) in a picture of `shape`."""
        if not (math.isfinite(pixel_size_um) and pixel_size_um > 0):
            raise InputError(f"The pixel size is {pixel_size_um:g} but must be a positive number of µm.")
        corners = vector(cell_px).reshape(-1, 2)
        centre_px, radii_px = corners.mean(axis=0), np.ptp(corners, axis=0) / 2
        if len(corners) == 1:
            radii_px += settings.cell_diameter_um / 2 / pixel_size_um
        if not is_inside(centre_px, shape):
            raise InputError(
                f"The cell's centre ({centre_px[0]:g}, {centre_px[1]:g}) lies outside the picture of "
                f"{shape[-1]} × {shape[-2]} pixels."
            )
        if 2 * radii_px.min() < _FEWEST_PIXELS_ACROSS:
            raise InputError(f"The cell must be at least {_FEWEST_PIXELS_ACROSS} pixels wide and high.")
        radii_px = np.minimum(radii_px, max(shape[-2:]) / 2)
        fine = min(round(_PITCH_UM / pixel_size_um), int(radii_px.min() / 8))
        return cls(
            centre_px, radii_px, pixel_size_um, max(1, fine, round(2 * radii_px.max() / _MOST_SAMPLES_ACROSS))
        )

    @property
    def pitch_um(self) -> float:
        """The size of a sample. Lengths shrink with a cell so small that it needs very fine samples."""
        return max(self.binning * self.pixel_size_um, _FINEST_PITCH_UM)

    def samples(self, length_um: float) -> int:
        return math.ceil(length_um / self.pitch_um)

    def pixels(self, length_um: float) -> float:
        return length_um / self.pitch_um * self.binning


@dataclass(frozen=True, eq=False)
class Patch:
    """A square of binned samples. `visible` is 0 under the pipette and beyond the picture, else 1."""

    values: Image
    visible: Image
    origin_px: Vector
    binning: int

    @classmethod
    def centred(cls, values: Image, visible: Image, centre_px: Vector, binning: int) -> "Patch":
        """An odd square whose middle sample is at `centre_px`."""
        return cls(values, visible, centre_px - len(values) // 2 * binning, binning)

    def to_pixels(self, samples: Vector) -> Vector:
        return self.origin_px + samples * self.binning

    def to_samples(self, pixels: Vector) -> Vector:
        return (pixels - self.origin_px) / self.binning

    def around(self, centre_px: Vector, half: int) -> "Patch":
        """A smaller square, interpolated so that `centre_px` is exactly in its middle."""
        size, centre = (2 * half + 1,) * 2, self.to_samples(centre_px).tolist()
        values, seen = (cv2.getRectSubPix(layer, size, centre) for layer in (self.values, self.visible))
        return Patch.centred(values, (seen > 0.99).astype(np.float32), centre_px, self.binning)


def cut(image: Image, mask: Image | None, centre_px: Vector, half: int, binning: int) -> Patch:
    """The grey levels of 2 * `half` + 1 samples around `centre_px`."""
    side = (2 * half + 1) * binning
    left, top = (round(part - (side - 1) / 2) for part in centre_px.tolist())
    rows, columns = (slice(max(start, 0), max(start + side, 0)) for start in (top, left))
    part = image[rows, columns]
    grey, seen = np.zeros((2, side, side), np.float32)
    inside = np.s_[rows.start - top :, columns.start - left :]
    usable = np.isfinite(part) if mask is None else np.isfinite(part) & (mask[rows, columns] == 0)
    np.copyto(grey[inside][: len(part), : part.shape[1]], part, where=usable, casting="unsafe")
    seen[inside][: len(part), : part.shape[1]] = usable
    size = (2 * half + 1,) * 2
    visible = (cv2.resize(seen, size, interpolation=cv2.INTER_AREA) > 0.999).astype(np.float32)
    binned = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
    return Patch(binned * visible, visible, vector((left, top)) + (binning - 1) / 2, binning)


def _smoothed(values: Image, visible: Image, sigma: float) -> Image:
    """A Gaussian mean of the visible samples alone."""
    size = (2 * math.ceil(2.5 * sigma) + 1,) * 2
    mean: Image = cv2.GaussianBlur(values * visible, size, sigma) / (
        cv2.GaussianBlur(visible, size, sigma) + 1e-12
    )
    return mean


def band_pass(values: Image, visible: Image, fine_um: float, coarse_um: float, target: Target) -> Image:
    """A difference of Gaussians. Where samples are too coarse for it, it widens with them."""
    pitch_um = min(target.pitch_um, _COARSEST_PITCH_UM)
    fine, coarse = (_smoothed(values, visible, size_um / pitch_um) for size_um in (fine_um, coarse_um))
    band: Image = (fine - coarse) * visible
    return band


def relief(image: Image, mask: Image | None, centre_px: Vector, half: int, target: Target) -> Patch:
    """Band-passed, in units of the tissue's usual contrast, and 0 where nothing is visible."""
    patch, loudness = _plain_relief(image, mask, centre_px, half, target)
    visible = patch.visible * (loudness <= target.glare_limit) if mask is None else patch.visible
    return replace(patch, values=patch.values * visible / np.hypot(1, loudness / _LOUDEST), visible=visible)


def with_glare_limit(first_image: Image, mask: Image | None, half: int, target: Target) -> Target:
    """Whatever is later much bolder than anything on the cell is a pipette, where no mask says otherwise."""
    patch, loudness = _plain_relief(first_image, mask, target.centre_px, half, target)
    x, y = np.minimum(target.radii_px / target.binning, half).astype(int)
    on_cell = (loudness * patch.visible)[half - y : half + y + 1, half - x : half + x + 1]
    return replace(target, glare_limit=max(_GLARE_RATIO * float(on_cell.max()), _LEAST_GLARE))


def evenness(patch: Patch, target: Target) -> Image:
    """Weights that let no bold part count for more than its area, as it might be an unmasked pipette."""
    power = _smoothed(patch.values**2, patch.visible, _GLARE_UM / target.pitch_um)
    weights: Image = np.maximum(power, 1) ** -1.5
    return weights


def _plain_relief(
    image: Image, mask: Image | None, centre_px: Vector, half: int, target: Target
) -> tuple[Patch, Image]:
    """The relief and its local root mean square."""
    patch = cut(image, mask, centre_px, half, target.binning)
    seen = patch.visible > 0
    grey = patch.values[seen]
    if not grey.size or grey.min() == grey.max():
        blank = np.zeros_like(patch.values)
        return replace(patch, values=blank, visible=blank), blank
    band = band_pass(
        (patch.values - grey.mean()) / np.ptp(grey), patch.visible, _GRAIN_UM, _SHADING_UM, target
    )
    band /= max(1.48 * float(np.median(np.abs(band[seen]))), 0.1 * float(band.std()), 1e-9)
    power = _smoothed(band**2, patch.visible, _GLARE_UM / target.pitch_um)
    return replace(patch, values=band), np.sqrt(power)
