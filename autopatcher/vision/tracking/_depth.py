"""Following a cell in depth, from a small focus stack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from autopatcher.core import Image, Vector, VectorLike, vector
from autopatcher.vision._pixels import as_planes
from autopatcher.vision.tracking._patch import Patch, Target, band_pass, cut, relief
from autopatcher.vision.tracking._settings import TrackingSettings
from autopatcher.vision.tracking._template import Template, cell_weights

_FINE_UM, _COARSE_UM = 0.1, 0.3
_EDGE_UM, _ALONG_EDGE_UM, _AGREEMENT_UM = 1.2, 2.0, 1.5
_WIDTHS_UM = (1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7)
_BEYOND_UM = 3.0
_LEAN_UM = 2.0
_MARGIN = 4
_FEWEST_PLANES = 3
_FOUND_SHARE = 1.3
"""Times `least_likeness`: among several planes one looks similar by chance more easily."""

_Planes = list[tuple[Image, Image | None]]


@dataclass(frozen=True)
class DepthShift:
    """The result of a depth check. While the cell is `lost`, the numbers are those of the last good check."""

    z_um: float
    """The height at which the cell is sharpest."""
    shift_um: float
    """How far it has risen since the reference was taken."""
    direction: int
    """By the test of Koós 2019, 5.3.2: 1 above the stack's middle, -1 below it, 0 in it."""
    x_px: float
    y_px: float
    lost: bool
    confidence: float
    """Correlation of the best plane with the reference; halved if the cell is not `bracketed`."""
    bracketed: bool
    """False if the cell lies near the stack's end or beyond it: check again around `z_um`."""


class DepthTracker:
    """Finds the height at which the cell's membrane is sharpest.

    `reference` is one picture (y, x) at height `z_um`, or a stack (z, y, x) with a height for each plane,
    whose middle plane shows the cell. With a stack, `shift_um` is right even if that plane is a little off.
    `cell_px` is a centre (x, y) or a box (x0, y0, x1, y1). Heights are in µm, in any frame with z upwards.
    """

    def __init__(
        self,
        reference: Image,
        z_um: float | VectorLike,
        cell_px: Sequence[float],
        pixel_size_um: float,
        settings: TrackingSettings | None = None,
        *,
        pipette_masks: Image | Sequence[Image] | None = None,
    ) -> None:
        self._settings = settings or TrackingSettings()
        self._target = target = Target.given(cell_px, reference.shape, pixel_size_um, self._settings)
        self._weights = cell_weights(target)
        self._half = len(self._weights) // 2
        self._search = self._half + target.samples(self._settings.search_um)
        planes, self._heights_um = _in_order(reference, z_um, pipette_masks)
        middle = len(planes) // 2
        patch = relief(*planes[middle], target.centre_px, self._search, target)
        self._template = Template(patch, target.centre_px, self._weights)
        self._details, self._visible = self._fine_detail(planes, target.centre_px, self._half)
        self._membrane, self._edginess = _long_edges(self._details[middle], target.pitch_um)
        self._gain = 1 / (float(self._membrane.std()) + 1e-12)
        rim = Patch.centred(self._membrane * self._gain, self._visible, target.centre_px, target.binning)
        self._rim = Template(rim, target.centre_px, self._weights * self._edginess)
        x, y = target.centre_px.tolist()
        self._last = (float(self._heights_um[middle]), 0.0, x, y)

    def update(
        self,
        stack: Image,
        z_um: VectorLike,
        near_px: Sequence[float] | None = None,
        pipette_masks: Image | Sequence[Image] | None = None,
    ) -> DepthShift:
        """Check a stack (z, y, x) taken while the pipette stood still, around `near_px` or the last place."""
        planes, heights_um = _in_order(stack, z_um, pipette_masks)
        if len(planes) < _FEWEST_PLANES:
            raise ValueError(f"A depth check needs at least {_FEWEST_PLANES} planes, not {len(planes)}.")
        height_um, shift_um, x, y = self._last
        near = vector((x, y) if near_px is None else near_px)
        reach_px = self._target.pixels(self._settings.search_um)
        patches = (relief(*plane, near, self._search, self._target) for plane in planes)
        best = max(
            (self._template.find(patch, near, reach_px) for patch in patches),
            key=lambda match: match.likeness,
        )
        if not best.convinces(_FOUND_SHARE * self._settings.least_likeness):
            return DepthShift(height_um, shift_um, 0, x, y, lost=True, confidence=0.0, bracketed=False)

        centre_px = self._centre_of_membrane(planes, best.centre_px)
        details, visible = self._fine_detail(planes, centre_px, self._half)
        weights = self._weights * self._edginess * visible * self._visible * self._agreement(details)
        height_um = self._sharpest_um(details, heights_um, weights)
        shift_um = height_um - self._sharpest_um(self._details, self._heights_um, weights)
        x, y = centre_px.tolist()
        self._last = (height_um, shift_um, x, y)
        bracketed = bool(abs(height_um - heights_um[[0, -1]].mean()) <= np.ptp(heights_um) / 3)
        direction = _direction(self._details[len(self._details) // 2], details, weights)
        confidence = best.likeness if bracketed else best.likeness / 2
        return DepthShift(height_um, shift_um, direction, x, y, False, confidence, bracketed)

    def _centre_of_membrane(self, planes: _Planes, near_px: Vector) -> Vector:
        """The best match may lean towards the clutter, which need not have moved as far as the cell."""
        half = self._half + self._target.samples(_LEAN_UM)
        details, visible = self._fine_detail(planes, near_px, half)
        mean = Patch.centred(details.mean(axis=0) * self._gain, visible, near_px, self._target.binning)
        return self._rim.find(mean, near_px, self._target.pixels(_LEAN_UM)).centre_px

    def _fine_detail(self, planes: _Planes, centre_px: Vector, half: int) -> tuple[Image, Image]:
        """The finest relief of each plane, relative to its light; and what is visible in all of them."""
        patches = [cut(*plane, centre_px, half + _MARGIN, self._target.binning) for plane in planes]
        details, visible = [], []
        for patch in patches:
            light = float(np.abs(patch.values).sum()) / max(float(patch.visible.sum()), 1) or 1.0
            detail = band_pass(patch.values / light, patch.visible, _FINE_UM, _COARSE_UM, self._target)
            aligned = replace(patch, values=detail).around(centre_px, half)
            details.append(aligned.values)
            visible.append(aligned.visible)
        return np.array(details), np.prod(visible, axis=0)

    def _agreement(self, details: Image) -> Image:
        """Which edges have come along with the cell. A vessel or a neighbour beside it has not."""
        ours, theirs = self._membrane, details.mean(axis=0)
        both, one, other = (
            cv2.GaussianBlur(product, (0, 0), _AGREEMENT_UM / self._target.pitch_um)
            for product in (ours * theirs, ours * ours, theirs * theirs)
        )
        agreement: Image = np.clip(both / np.sqrt(one * other + 1e-24), 0, 1) ** 2
        return agreement

    def _sharpest_um(self, details: Image, heights_um: Vector, weights: Image) -> float:
        """The middle of the bell curve that best fits the membrane's contrast in each plane."""
        if len(details) < _FEWEST_PLANES:
            return float(heights_um[len(details) // 2])
        contrast = (details * self._membrane * weights).sum(axis=(1, 2))
        middles_um = np.linspace(heights_um[0] - _BEYOND_UM, heights_um[-1] + _BEYOND_UM, 601)
        bells = np.exp(-0.5 * ((heights_um - middles_um[:, None, None]) / vector(_WIDTHS_UM)[:, None]) ** 2)
        fit = (bells @ contrast) / (np.linalg.norm(bells, axis=2) + 1e-3)
        return float(middles_um[fit.max(axis=1).argmax()])


def _in_order(
    stack: Image, z_um: float | VectorLike, masks: Image | Sequence[Image] | None
) -> tuple[_Planes, Vector]:
    """Each plane with its mask, from the bottom up. One mask may serve all planes."""
    planes, heights_um = as_planes(stack), np.atleast_1d(np.asarray(z_um, np.float64))
    if len(planes) != len(heights_um):
        raise ValueError(f"The stack has {len(planes)} planes but {len(heights_um)} heights.")
    each = None if masks is None else np.broadcast_to(masks, planes.shape)
    order = np.argsort(heights_um)
    return [(planes[index], None if each is None else each[index]) for index in order], heights_um[order]


def _long_edges(detail: Image, pitch_um: float) -> tuple[Image, Image]:
    """The picture smoothed along its edges, and how edge-like each sample is, from the structure tensor.

    The clutter around a pushed cell stays at its own depth, so only the membrane may be trusted.
    """
    direction = np.angle(_orientation(detail, pitch_um)) / 2
    y, x = np.indices(detail.shape, np.float32)
    steps = (np.linspace(-_ALONG_EDGE_UM, _ALONG_EDGE_UM, 9) / pitch_um).tolist()
    along = [
        cv2.remap(detail, x - step * np.sin(direction), y + step * np.cos(direction), cv2.INTER_LINEAR)
        for step in steps
    ]
    membrane = np.mean(along, axis=0)
    strength = np.abs(_orientation(membrane, pitch_um))
    return membrane, np.minimum(strength / (float(np.quantile(strength, 0.95)) + 1e-24), 1) ** 2


def _orientation(image: Image, pitch_um: float) -> Image:
    """The local mean of the squared complex gradient: opposite gradients add up, crossed ones cancel."""
    squared = (cv2.Sobel(image, cv2.CV_32F, 1, 0) + 1j * cv2.Sobel(image, cv2.CV_32F, 0, 1)) ** 2
    real, imaginary = (
        cv2.GaussianBlur(part, (0, 0), _EDGE_UM / pitch_um) for part in (squared.real, squared.imag)
    )
    orientation: Image = real + 1j * imaginary
    return orientation


def _direction(template: Image, details: Image, weights: Image) -> int:
    """Koós 2019, 5.3.2: the least of the middle plane's difference and the worst one on either side."""
    spreads = np.sqrt((np.array([template, *details]) ** 2 * weights).sum(axis=(1, 2)))
    difference, middle = np.abs(spreads[1:] - spreads[0]), len(details) // 2
    worst = {0: difference[middle], -1: difference[:middle].max(), 1: difference[middle + 1 :].max()}
    return min(worst, key=worst.__getitem__)
