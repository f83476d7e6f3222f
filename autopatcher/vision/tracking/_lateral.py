"""Following a cell sideways."""

from collections.abc import Sequence
from dataclasses import dataclass

from autopatcher.core import Image, Vector, length, vector
from autopatcher.vision._pixels import is_inside
from autopatcher.vision.tracking._features import Features
from autopatcher.vision.tracking._patch import Patch, Target, evenness, relief, with_glare_limit
from autopatcher.vision.tracking._settings import TrackingSettings
from autopatcher.vision.tracking._template import Match, Template, cell_weights

_USUAL_STEP_UM = 3.5
_NEAR_UM = 1.0
_UNBROKEN_LIKENESS = 0.6
_FAINT_SHARE, _RETURN_SHARE, _JUMP_SHARE, _ANYWHERE_SHARE = 0.7, 1.4, 1.8, 2.4
"""Times `least_likeness`. The more places are tried, the likelier it is that one looks similar by chance."""


@dataclass(frozen=True)
class TrackPoint:
    """The cell's centre; while it is `lost`, where it was last seen."""

    x_px: float
    y_px: float
    lost: bool
    confidence: float
    """Correlation with the first picture, from 0 to 1."""


class LateralTracker:
    """KLT features, anchored to the cell's first picture so that they neither drift nor follow a pipette.

    `cell_px` is the cell's centre (x, y) or, better, its box (x0, y0, x1, y1). Images are grey (y, x), of any
    number type; a mask has the image's shape and is true on the pipette.
    """

    def __init__(
        self,
        first_image: Image,
        cell_px: Sequence[float],
        pixel_size_um: float,
        settings: TrackingSettings | None = None,
        *,
        pipette_mask: Image | None = None,
    ) -> None:
        self._settings = settings = settings or TrackingSettings()
        target = Target.given(cell_px, first_image.shape, pixel_size_um, settings)
        self._weights = cell_weights(target)
        self._window = target.samples(settings.window_um / 2)
        self._half = max(self._window, len(self._weights) // 2) + target.samples(settings.search_um) + 1
        self._target = target = with_glare_limit(first_image, pipette_mask, self._half, target)
        self._centre_px, self._lost = target.centre_px, False
        patch = relief(first_image, pipette_mask, self._centre_px, self._half, target)
        if pipette_mask is None:
            self._weights *= evenness(patch.around(self._centre_px, len(self._weights) // 2), target)
        self._first = self._latest = Template(patch, self._centre_px, self._weights)
        self._features = Features(patch, self._centre_px, self._window, settings)

    def expect_at(self, x_px: float, y_px: float) -> None:
        """Look here in the next picture: the stage has moved, or a depth check has seen the cell."""
        self._centre_px, self._lost = vector((x_px, y_px)), False

    def update(self, image: Image, pipette_mask: Image | None = None) -> TrackPoint:
        patch = relief(image, pipette_mask, self._centre_px, self._half, self._target)
        match = self._find_near(patch)
        if match is None and (match := self._find_anywhere(image, pipette_mask)):
            patch = relief(image, pipette_mask, match.centre_px, self._half, self._target)
        if match is None or not is_inside(match.centre_px, image.shape):
            self._lost = True
            return self._point(0.0)
        self._centre_px, self._lost = self._features.follow(patch, match.centre_px), False
        if self._features.too_few:
            self._features = Features(patch, self._centre_px, self._window, self._settings)
        self._latest = Template(patch, self._centre_px, self._weights)
        return self._point(match.likeness)

    def _point(self, confidence: float) -> TrackPoint:
        return TrackPoint(float(self._centre_px[0]), float(self._centre_px[1]), self._lost, confidence)

    def _find_near(self, patch: Patch) -> Match | None:
        least, reach_px = self._settings.least_likeness, self._target.pixels(self._settings.search_um)
        match = self._first.find(patch, self._centre_px, reach_px)
        if match.convinces(_JUMP_SHARE * least):
            return match
        match = self._first.find(patch, self._centre_px, self._target.pixels(_USUAL_STEP_UM))
        if match.convinces(_RETURN_SHARE * least if self._lost else least):
            return match
        # A cell that fades or changes slowly still looks as it did a moment ago.
        step = self._latest.find(patch, self._centre_px, reach_px)
        if not step.convinces(_UNBROKEN_LIKENESS):
            return None
        match = self._first.find(patch, step.centre_px, self._target.pixels(_NEAR_UM))
        return match if match.likeness >= _FAINT_SHARE * least else None

    def _find_anywhere(self, image: Image, mask: Image | None) -> Match | None:
        middle_px: Vector = (vector(image.shape[::-1]) - 1) / 2
        half = max(image.shape) // (2 * self._target.binning) + self._first.half
        match = self._first.find(
            relief(image, mask, middle_px, half, self._target), middle_px, length(middle_px)
        )
        return match if match.convinces(_ANYWHERE_SHARE * self._settings.least_likeness) else None
