"""Where a section has tissue, judged from its cells alone, on a grid about one cell wide."""

from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image, InputError

MAX_CELLS = 5_000_000
_FEWEST_CELLS = 20
_LEAST_SPACING_UM = 2.0
_MOST_PIXELS = 25_000_000
_CLOSING_PX = 7
_RIM_COVER = 0.1
_MARGIN_PX = _CLOSING_PX + 3


def distance_to(targets_um: Image, points_um: Image) -> Image:
    """From each point to the nearest target; NaN if there is none."""
    from scipy.spatial import KDTree

    if not len(targets_um):
        return np.full(len(points_um), np.nan)
    return np.asarray(KDTree(targets_um, leafsize=32, compact_nodes=False).query(points_um)[0])


def _spacing_um(points_um: Image) -> float:
    """The side of the square that a typical cell has to itself."""
    from scipy.spatial import KDTree

    if points_um.ndim != 2 or points_um.shape[1] != 2 or not np.isfinite(points_um).all():
        raise InputError("Every cell needs a finite x_um and y_um.")
    if not _FEWEST_CELLS <= len(points_um) <= MAX_CELLS:
        raise InputError(f"There are {len(points_um):,} cells; layers need {_FEWEST_CELLS} to {MAX_CELLS:,}.")
    tenth_um = KDTree(points_um).query(points_um[:: len(points_um) // 20_000 + 1], [11])[0]
    spacing_um = float(np.median(tenth_um) * np.sqrt(np.pi / 10))
    if spacing_um < _LEAST_SPACING_UM:
        raise InputError(f"The cells lie only {spacing_um:.2g} µm apart. Are x_um and y_um in µm?")
    return spacing_um


@dataclass(frozen=True, eq=False)
class Tissue:
    """`cover` is (y, x), from 0 on glass to 1 in tissue. Its pixel (0, 0) is centred on `origin_um`."""

    origin_um: Image
    spacing_um: float
    cover: Image

    @classmethod
    def around(cls, points_um: Image) -> "Tissue":
        """Gaps narrower than about 14 cell spacings count as tissue."""
        from scipy import ndimage

        spacing_um = _spacing_um(points_um)
        span_um = np.ptp(points_um, axis=0)
        size_px = span_um / spacing_um + 2 * _MARGIN_PX + 2
        if size_px.max() > _MOST_PIXELS or size_px.prod() > _MOST_PIXELS:
            raise InputError(
                f"The cells are spread over {span_um[0]:.3g} × {span_um[1]:.3g} µm, nearly all of it empty."
                " Is one position mistyped?"
            )
        origin_um = points_um.min(axis=0) - _MARGIN_PX * spacing_um
        blank = cls(origin_um, spacing_um, np.zeros(size_px[::-1].astype(int), np.float32))
        near = ndimage.distance_transform_edt(blank.total(points_um) == 0) <= _CLOSING_PX
        closed = ndimage.distance_transform_edt(near) > _CLOSING_PX
        return cls(origin_um, spacing_um, ndimage.gaussian_filter(closed.astype(np.float32), 1.5))

    def _pixels(self, points_um: Image) -> Image:
        return np.asarray((points_um - self.origin_um) / self.spacing_um)[:, ::-1].T

    def total(self, points_um: Image, weights: Image | None = None) -> Image:
        """The sum of `weights`, or the number of points, in each pixel."""
        places = np.ravel_multi_index(tuple(np.rint(self._pixels(points_um)).astype(int)), self.cover.shape)
        return np.bincount(places, weights, self.cover.size).reshape(self.cover.shape).astype(np.float32)

    def sample(self, image: Image, points_um: Image) -> Image:
        from scipy import ndimage

        return np.asarray(ndimage.map_coordinates(image, self._pixels(points_um), order=1))

    def holds(self, points_um: Image) -> Image:
        """Which points lie in the tissue or at its rim. A lone cell makes no tissue."""
        return self.sample(self.cover, points_um) >= _RIM_COVER

    def contours_um(self, image: Image, level: float, mask: Image | None = None) -> list[Image]:
        """(n, 2) lines. Along each, higher values lie towards (dy, -dx)."""
        from skimage.measure import find_contours

        lines = find_contours(image, level, positive_orientation="high", mask=mask)
        return [line[:, ::-1] * self.spacing_um + self.origin_um for line in lines]

    def relative_density(self, points_um: Image, sigma_px: float) -> Image:
        """Cells per area of tissue, over the section's median. A cut edge does not lower it."""
        from scipy.ndimage import gaussian_filter

        cells, tissue = (
            self.sample(gaussian_filter(image, sigma_px), points_um)
            for image in (self.total(points_um), self.cover)
        )
        density = cells / np.maximum(tissue, 0.1)
        return np.asarray(density / np.median(density))
