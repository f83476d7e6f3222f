"""A taught model of the layers, and its file."""

import json
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from autopatcher.core import InputError, Settings, ranged
from autopatcher.histology.layers._forest import Evaluator, Forest
from autopatcher.histology.layers._names import MAX_LAYERS
from autopatcher.io import first_problem, read_json, require_format_version, write_text

_FORMAT = "autopatcher-layer-model"
_FORMAT_VERSION = 1


class LayerSettings(Settings):
    learner: Literal["xgboost", "tree"] = Field("xgboost", description="Boosted trees, or one decision tree.")
    rounds: int = ranged(40, 1, 1000, "Rounds of boosting.")
    boosted_depth: int = ranged(3, 1, 10, "Levels of each boosted tree.")
    tree_depth: int = ranged(6, 1, 20, "Levels of the single decision tree.")
    smoothing_cells: int = ranged(15, 1, 500, "Cells along the layer whose probabilities are averaged.")


class LayerModel(Settings):
    """`guide` finds the pia from local features; then each rater's forest also knows the depth."""

    layers: tuple[str, ...] = Field(min_length=2, max_length=MAX_LAYERS)
    features: tuple[str, ...] = Field(min_length=1, max_length=1000)
    settings: LayerSettings
    spacing_um: float = Field(gt=0)
    guide: Forest
    raters: dict[str, Forest] = Field(min_length=1)

    @model_validator(mode="after")
    def _trees_fit(self) -> Self:
        for forest in (self.guide, *self.raters.values()):
            if any(of.layer >= len(self.layers) or max(of.feature) >= len(self.features) for of in forest):
                raise ValueError("a tree names a layer or a feature that the model does not have")
        return self

    def evaluator(self, with_depth: bool) -> Evaluator:
        forests = list(self.raters.values()) if with_depth else [self.guide]
        return Evaluator(forests, len(self.features), len(self.layers))


def save_model(model: LayerModel, path: Path) -> None:
    """JSON that holds names and numbers only."""
    header = {"format": _FORMAT, "format_version": _FORMAT_VERSION}
    write_text(path, json.dumps(header | model.model_dump(), separators=(",", ":")) + "\n")


def load_model(path: Path) -> LayerModel:
    content = read_json(path)
    if not isinstance(content, dict) or content.pop("format", None) != _FORMAT:
        raise InputError(f"{path} is not a layer model. `histology layers --save-model` writes one.")
    require_format_version(content.pop("format_version", None), _FORMAT_VERSION, path)
    try:
        return LayerModel.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path} is damaged at {first_problem(error)}") from None
