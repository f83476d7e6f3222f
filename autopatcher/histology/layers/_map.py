"""The layers of one section, and why the model chose them."""

from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.histology.layers._features import Features
from autopatcher.histology.layers._model import LayerModel
from autopatcher.histology.layers._tissue import distance_to

_NEAREST_CELLS = 5


@dataclass(frozen=True)
class Location:
    """`layer` is None outside the tissue, and `depth_um` also without a pia; `reason` then says so."""

    layer: str | None
    confidence: float | None
    depth_um: float | None
    reason: str = ""


@dataclass(frozen=True)
class Explanation:
    """SHAP values: `base` and the `contributions` add up to the raters' mean log-odds for `layer`.

    They explain the trees' answer, before it is averaged with the neighbours'. Largest first.
    """

    layer: str
    base: float
    contributions: dict[str, float]
    values: dict[str, float]


@dataclass(frozen=True, eq=False)
class LayerMap:
    """`probabilities` is (cells, layers). `pia_um` is (n, 2) points along the pia, empty if not found."""

    model: LayerModel
    features: Features
    probabilities: Image
    pia_um: Image
    warnings: tuple[str, ...]

    @property
    def layers(self) -> tuple[str, ...]:
        """From the pia down."""
        return self.model.layers

    @property
    def codes(self) -> Image:
        """Each cell's place in `layers`."""
        return np.asarray(self.probabilities.argmax(axis=1))

    @property
    def predicted(self) -> list[str]:
        return [self.layers[code] for code in self.codes]

    @property
    def confidence(self) -> Image:
        return np.asarray(self.probabilities.max(axis=1))

    @property
    def depth_um(self) -> Image:
        """Each cell's distance from the pia, NaN without one."""
        return self.features.columns["depth_um"]

    def locate(self, x_um: float, y_um: float) -> Location:
        """The layer and the depth at any point, such as that of a patched cell."""
        point_um, tissue = np.array([[x_um, y_um]], float), self.features.tissue
        if not np.isfinite(point_um).all():
            raise InputError("A point needs a finite x and y.")
        distances_um = np.hypot(*(self.features.points_um - point_um).T)
        if not tissue.holds(point_um)[0] and distances_um.min() > tissue.spacing_um:
            return Location(None, None, None, "The point lies outside the tissue.")
        nearest = np.argpartition(distances_um, _NEAREST_CELLS)[:_NEAREST_CELLS]
        shares = np.average(self.probabilities[nearest], axis=0, weights=(distances_um[nearest] + 0.1) ** -2)
        layer, confidence = self.layers[shares.argmax()], float(shares.max())
        if not len(self.pia_um):
            return Location(layer, confidence, None, "The pia was not found.")
        return Location(layer, confidence, float(distance_to(self.pia_um, point_um)[0]))

    def _shap(self, cells: Image) -> tuple[Image, Image]:
        matrix = self.features.matrix(self.model.features, cells)
        return matrix, self.model.evaluator(with_depth=bool(len(self.pia_um))).shap(matrix)

    def explain(self, cell: int, layer: str | None = None) -> Explanation:
        """What speaks for and against `layer` for one cell; by default its predicted layer."""
        if not 0 <= cell < len(self.features):
            raise InputError(f"There is no such cell: the section has {len(self.features)}.")
        if layer is not None and layer not in self.layers:
            raise InputError(f"The model has no layer {layer}; it has {', '.join(self.layers)}.")
        code = int(self.probabilities[cell].argmax()) if layer is None else self.layers.index(layer)
        matrix, shap = self._shap(np.array([cell]))
        own, names = shap[0, code], self.model.features
        order = np.argsort(-np.abs(own[:-1]), kind="stable")
        contributions, values = (
            {names[place]: float(of[place]) for place in order} for of in (own, matrix[0])
        )
        return Explanation(self.layers[code], float(own[-1]), contributions, values)

    def importance(self, sample: int = 500) -> dict[str, dict[str, float]]:
        """For each feature, largest first, its mean absolute SHAP value by layer over `sample` cells."""
        cells = np.random.default_rng(0).permutation(len(self.features))[:sample]
        means = np.abs(self._shap(cells)[1][..., :-1]).mean(axis=0)
        return {
            self.model.features[place]: dict(zip(self.layers, means[:, place].tolist(), strict=True))
            for place in np.argsort(-means.sum(axis=0), kind="stable")
        }
