"""Following a cell's membrane (Lee and Rozell)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from autopatcher.core import Image, Vector, vector
from autopatcher.vision.tracking._lateral import LateralTracker, TrackPoint
from autopatcher.vision.tracking._mask import PipetteFollower
from autopatcher.vision.tracking._patch import Patch, Target, cut
from autopatcher.vision.tracking._settings import TrackingSettings
from autopatcher.vision.tracking._template import beyond_oval

_HALF = 31
_ROOM = 1.5
"""The patch's side, in diameters of the cell."""
_LEAST_VISIBLE = 0.4
_LEAST_OVERLAP = 0.35
_THINNEST = 0.25
"""In radii of the cell: spurs of clutter that are narrower than twice this are cut off."""
_FINER = 3


@dataclass(frozen=True, eq=False)
class Outline:
    centre: TrackPoint
    points_px: Vector
    """(n, 2): x and y all round the membrane. Empty if there is no outline, and `reason` then says why."""
    reason: str = ""


class BoundaryTracker:
    """Template matching, then PF+RWTV-DF with the pipette inpainted, then Otsu's threshold.

    The first four arguments are those of `LateralTracker`. `shear_deg` is estimated if not given. Where no
    rig can supply masks, `pipette` is the tip (x, y) and yaw in degrees in the first image: it is then
    followed by template matching.
    """

    def __init__(
        self,
        first_image: Image,
        cell_px: Sequence[float],
        pixel_size_um: float,
        settings: TrackingSettings | None = None,
        *,
        shear_deg: float | None = None,
        pipette_mask: Image | None = None,
        pipette: tuple[float, float, float] | None = None,
    ) -> None:
        from autopatcher.vision.dic import estimate_shear
        from autopatcher.vision.tracking._deconvolution import Deconvolver, facing

        target = Target.given(cell_px, first_image.shape, pixel_size_um, settings or TrackingSettings())
        self._pipette = PipetteFollower(first_image, pipette[:2], pipette[2], target) if pipette else None
        mask = self._mask(first_image, pipette_mask)
        self._lateral = LateralTracker(first_image, cell_px, pixel_size_um, settings, pipette_mask=mask)
        reach_px = _ROOM * float(target.radii_px.max())
        self._binning = max(1, round(reach_px / _HALF))
        self._half = round(reach_px / self._binning)
        self._oval = beyond_oval(target.radii_px / self._binning, self._half) <= 0
        if shear_deg is None:
            patch = self._relief(first_image, mask, target.centre_px)
            shear_deg = facing(
                estimate_shear(first_image).angle_deg, patch.values, patch.visible > 0, self._oval
            )
        self._deconvolver = Deconvolver(self._oval, shear_deg)

    def expect_at(self, x_px: float, y_px: float) -> None:
        """As `LateralTracker.expect_at`."""
        self._lateral.expect_at(x_px, y_px)

    def update(self, image: Image, pipette_mask: Image | None = None) -> Outline:
        mask = self._mask(image, pipette_mask)
        centre = self._lateral.update(image, mask)
        if centre.lost:
            return Outline(centre, np.zeros((0, 2)), "the cell is lost")
        patch = self._relief(image, mask, vector((centre.x_px, centre.y_px)))
        if patch.visible[self._oval].mean() < _LEAST_VISIBLE:
            return Outline(centre, np.zeros((0, 2)), "most of the cell is hidden")
        contour = otsu_contour(self._deconvolver.update(patch.values, patch.visible > 0), self._oval)
        if contour is None:
            self._deconvolver.forget()
            return Outline(centre, np.zeros((0, 2)), "no membrane stands out")
        return Outline(centre, patch.to_pixels(contour))

    def _mask(self, image: Image, given: Image | None) -> Image | None:
        return self._pipette.mask(image) if given is None and self._pipette else given

    def _relief(self, image: Image, mask: Image | None, centre_px: Vector) -> Patch:
        """Grey levels less the sloping plane that fits the visible ones best, scaled to at most 1."""
        patch = cut(image, mask, centre_px, self._half, self._binning)
        basis = np.dstack([*np.indices(patch.values.shape), np.ones_like(patch.values)])
        seen = patch.visible > 0
        plane = basis @ np.linalg.lstsq(basis[seen], patch.values[seen], rcond=None)[0]
        relief = (patch.values - plane) * seen
        return replace(patch, values=(relief / (np.abs(relief).max() or 1)).astype(np.float32))


def otsu_contour(path: Image, oval: Image, least_overlap: float = _LEAST_OVERLAP) -> Vector | None:
    """The outline (n, 2) of the region above Otsu's threshold that overlaps `oval` most, if enough."""
    grey = (path * (255 / max(float(path.max()), 1e-20))).astype(np.uint8)
    _, dense = cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    reach = round(_THINNEST * np.sqrt(oval.sum() / np.pi))
    dense = cv2.morphologyEx(
        dense, cv2.MORPH_OPEN, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2)
    )
    count, labels = cv2.connectedComponents(dense, connectivity=4)
    if count < 2:
        return None
    region = labels == 1 + np.bincount(labels[oval], minlength=count)[1:].argmax()
    if (region & oval).sum() < least_overlap * (region | oval).sum():
        return None
    finer = cv2.resize(cv2.GaussianBlur(region.astype(np.float32), (0, 0), 1), None, fx=_FINER, fy=_FINER)
    contours, _ = cv2.findContours((finer > 0.5).astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    return (vector(max(contours, key=len)[::_FINER, 0]) + 0.5) / _FINER - 0.5 if contours else None
