"""Bring planes of any camera to the network's scale and contrast."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from autopatcher.core import CancelToken, Image, InputError
from autopatcher.vision.cells._layout import STRIDE_PX

WORKING_PIXEL_UM = 0.6
_PIXEL_SIZES_UM = (0.01, 4.0)
_SMALLEST_SIDE_UM = 10.0
_LARGEST_FIELD_MM2 = 1.5
_LARGEST_STACK_MM2 = 150.0
_BACKGROUND_PX = 49
_CONTRAST_PX = 81
_ALL_VIEWS_PX = 500_000


@dataclass(frozen=True, eq=False)
class PreparedPlanes:
    """`pixels` is float16 (z, y, x) at about 0.6 µm per pixel, with mean 0 and local contrast 1."""

    pixels: Image
    source_size_px: tuple[int, int]
    """Width and height of the planes that they were made from."""

    @property
    def zoom(self) -> NDArray[np.float64]:
        """Source pixels per prepared pixel, along x and y."""
        return np.asarray(np.divide(self.source_size_px, self.pixels.shape[:0:-1]))

    @property
    def all_views(self) -> bool:
        """Whether to look at it from all sides: a lone frame has no neighbours to even out its scores."""
        return len(self.pixels) == 1 and self.pixels.size <= _ALL_VIEWS_PX

    def to_source(self, points_px: NDArray[np.floating]) -> NDArray[np.float64]:
        """Prepared (..., 2) points as source pixels; both count from the centre of the top-left pixel."""
        return np.asarray((points_px + 0.5) * self.zoom - 0.5)

    def from_source(self, points_px: NDArray[np.floating]) -> NDArray[np.float64]:
        return np.asarray((points_px + 0.5) / self.zoom - 0.5)


def prepare_planes(pixels: Image, pixel_size_um: float, cancel: CancelToken | None = None) -> PreparedPlanes:
    """Rescale grey (z, y, x) planes and take out the camera's gain, offset and uneven light."""
    size = _working_size(pixels, pixel_size_um)
    shrinking = pixel_size_um < WORKING_PIXEL_UM
    prepared = np.empty((len(pixels), size[1], size[0]), np.float16)
    for index, plane in enumerate(pixels):
        if cancel:
            cancel.check()
        small = cv2.resize(
            plane.astype(np.float32), size, interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_CUBIC
        )
        if not np.isfinite(small).all():
            raise InputError(f"Plane {index} holds values that are not numbers (NaN or infinity).")
        prepared[index] = _flatten(small)
    return PreparedPlanes(prepared, (pixels.shape[2], pixels.shape[1]))


def _working_size(pixels: Image, pixel_size_um: float) -> tuple[int, int]:
    if pixels.ndim != 3 or not len(pixels):
        raise InputError(f"Cells are sought in planes given as (z, y, x), not in the shape {pixels.shape}.")
    low, high = _PIXEL_SIZES_UM
    if not low <= pixel_size_um <= high:
        raise InputError(f"The pixel size is {pixel_size_um:g} µm but must be from {low:g} to {high:g} µm.")
    width_um, height_um = pixels.shape[2] * pixel_size_um, pixels.shape[1] * pixel_size_um
    field = f"At {pixel_size_um:g} µm per pixel the image is {width_um:.0f} × {height_um:.0f} µm"
    area_mm2 = width_um * height_um / 1e6
    if min(width_um, height_um) < _SMALLEST_SIDE_UM:
        raise InputError(f"{field}, which is smaller than a cell. Check the pixel size.")
    if area_mm2 > _LARGEST_FIELD_MM2 or area_mm2 * len(pixels) > _LARGEST_STACK_MM2:
        raise InputError(
            f"{field} in {len(pixels)} plane(s); the limit is {_LARGEST_FIELD_MM2:g} mm² a plane and "
            f"{_LARGEST_STACK_MM2:g} mm² in all. Check the pixel size."
        )
    return _network_side_px(width_um), _network_side_px(height_um)


def _network_side_px(side_um: float) -> int:
    """The nearest size that the network takes. Padding would instead look like a soma's smooth inside."""
    return 2 * STRIDE_PX * round(side_um / WORKING_PIXEL_UM / (2 * STRIDE_PX)) + 1


def _flatten(plane: Image) -> Image:
    level = float(plane.mean())
    centred = plane - level
    detail = centred - _smooth(centred, _BACKGROUND_PX)
    size = np.abs(detail)
    usual = float(size.mean())
    if usual <= 1e-6 * abs(level):  # only rounding error is left of a blank plane
        return np.zeros_like(detail)
    # The plane's own mean keeps black borders and saturated patches from being amplified.
    flat: Image = detail / (_smooth(size, _CONTRAST_PX) + 0.25 * usual)
    return flat


def _smooth(plane: Image, width_px: int) -> Image:
    return cv2.blur(cv2.blur(plane, (width_px, width_px)), (width_px // 2 | 1, width_px // 2 | 1))
