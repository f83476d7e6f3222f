"""Teaching a model from labelled cells, and applying it (Štajduhar 2019, 5.5.2, with depth added)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.histology.layers._features import MEASURES, Features
from autopatcher.histology.layers._forest import Evaluator, Forest, grow_boosted, grow_single
from autopatcher.histology.layers._map import LayerMap
from autopatcher.histology.layers._model import LayerModel, LayerSettings
from autopatcher.histology.layers._names import Labels, encode, ordered_layers
from autopatcher.histology.layers._pia import DEPTH_FEATURES, Surfaces, find_surfaces, surfaces_under

_MOST_LESSONS = 20_000  # neighbours have nearly the same features, so more add only time
_CHUNK = 20_000
_WITHOUT_MEASURES = 0.2
_DEPTH_FAVOUR = 30.0
_GUESS_WEIGHT = 0.1
_DEPTH_STRETCH = 10.0
_UNLIKE_SPACING = 1.5


def teach_layers(
    features: Features,
    labels: Labels,
    settings: LayerSettings | None = None,
    pia_um: Image | None = None,
    report: Callable[[float], None] = lambda _: None,
) -> LayerModel:
    """Learn from each rater's labelled cells. `pia_um` is a line of (n, 2) points; without it, it is sought.

    `report` hears the share that is done, and may raise to stop.
    """
    settings = settings or LayerSettings()
    layers = ordered_layers(labels, features.points_um)
    codes = encode(labels, layers, len(features))
    for rater, own in zip(labels, codes, strict=True):
        if len(np.unique(own[own >= 0])) < 2:
            raise InputError(f"{rater} names fewer than two layers, so there is nothing to learn from it.")
    names = (*features.columns, *DEPTH_FEATURES)
    # Distances to regions and edges depend on how a section was cut, and mislead the guide in the next one.
    local = {name: values for name, values in features.columns.items() if not name.startswith("to_")}
    guide = _grow(replace(features, columns=local), names, codes, len(layers), LayerSettings())
    guess = _probabilities(Evaluator([guide], len(names), len(layers)), features, names)
    features = _with_depth(features, _surfaces(features, guess, codes, pia_um))
    raters = {}
    for place, rater in enumerate(labels):
        report((place + 1) / (len(labels) + 1))
        raters[rater] = _grow(features, names, codes[place : place + 1], len(layers), settings)
    spacing_um = features.tissue.spacing_um
    return LayerModel(
        layers=layers, features=names, settings=settings, spacing_um=spacing_um, guide=guide, raters=raters
    )


def predict_layers(
    features: Features, model: LayerModel, labels: Labels | None = None, pia_um: Image | None = None
) -> LayerMap:
    """Every cell's layer. `labels` of this section, if any, help to find the pia and to hold the borders."""
    codes = encode(labels or {}, model.layers, len(features))
    probabilities = _probabilities(model.evaluator(with_depth=False), features, model.features)
    surfaces = _surfaces(features, probabilities, codes, pia_um)
    features = _with_depth(features, surfaces)
    if surfaces:
        probabilities = _probabilities(model.evaluator(with_depth=True), features, model.features)
    smooth = _along_layers(features, _overruled(probabilities, codes), model.settings.smoothing_cells)
    found_um = surfaces.pia_um if surfaces else np.empty((0, 2))
    return LayerMap(model, features, smooth, found_um, _warnings(features, model, surfaces))


def _grow(features: Features, names: Sequence[str], codes: Image, layers: int, how: LayerSettings) -> Forest:
    random = np.random.default_rng(0)
    raters, cells = np.nonzero(codes >= 0)
    by_place = np.lexsort(features.points_um[cells].T)  # so that the table's order does not matter
    chosen = random.permutation(by_place)[:_MOST_LESSONS]
    matrix, answers = features.matrix(names, cells[chosen]), codes[raters[chosen], cells[chosen]]
    # Some lessons come without shape and stain, so that the model also serves a table of bare positions.
    matrix[: int(_WITHOUT_MEASURES * len(chosen)), [name.startswith(MEASURES) for name in names]] = np.nan
    if how.learner == "tree":
        return grow_single(matrix, answers, layers, how.tree_depth)
    favour = np.where(np.isin(names, DEPTH_FEATURES), _DEPTH_FAVOUR, 1.0)
    return grow_boosted(matrix, answers, layers, how.rounds, how.boosted_depth, favour)


def _chunks(count: int) -> list[Image]:
    return np.array_split(np.arange(count), count // _CHUNK + 1)


def _probabilities(evaluator: Evaluator, features: Features, names: Sequence[str]) -> Image:
    return np.vstack(
        [evaluator.probabilities(features.matrix(names, rows)) for rows in _chunks(len(features))]
    )


def _overruled(probabilities: Image, codes: Image) -> Image:
    """Where raters have spoken, their votes stand in for the model's."""
    votes = (codes[..., None] == np.arange(probabilities.shape[1])).sum(axis=0)
    voters = votes.sum(axis=1, keepdims=True)
    return np.where(voters > 0, votes / np.maximum(voters, 1), probabilities)


def _surfaces(features: Features, guess: Image, codes: Image, pia_um: Image | None) -> Surfaces | None:
    if pia_um is not None:
        return surfaces_under(features.tissue, pia_um)
    rank = _overruled(guess, codes) @ np.arange(guess.shape[1])
    weights = np.where((codes >= 0).any(axis=0), 1.0, _GUESS_WEIGHT)
    return find_surfaces(features.tissue, features.points_um, rank, weights)


def _with_depth(features: Features, surfaces: Surfaces | None) -> Features:
    depths = (surfaces or Surfaces(np.empty((0, 2)), np.empty((0, 2)))).depths(features.points_um)
    return replace(features, columns={**features.columns, **depths})


def _along_layers(features: Features, probabilities: Image, count: int) -> Image:
    """Average over neighbourhoods that are flattened along the layers, which keeps thin layers."""
    from scipy.spatial import KDTree

    space = np.column_stack(
        [features.points_um, _DEPTH_STRETCH * np.nan_to_num(features.columns["depth_um"])]
    )
    tree, ranks = KDTree(space), np.arange(min(count, len(space) // 20)) + 1
    parts = [probabilities[tree.query(space[rows], ranks)[1]].mean(axis=1) for rows in _chunks(len(space))]
    return np.vstack(parts)


def _warnings(features: Features, model: LayerModel, surfaces: Surfaces | None) -> tuple[str, ...]:
    warnings = []
    if surfaces is None:
        warnings.append(
            "The pia was not found, so there are no depths and the layers are less sure. Draw it."
        )
    if missing := [name for name in MEASURES if name in model.features and name not in features.columns]:
        warnings.append(f"The model was taught with {', '.join(missing)}, which these cells lack.")
    here_um, taught_um = features.tissue.spacing_um, model.spacing_um
    if not 1 / _UNLIKE_SPACING < here_um / taught_um < _UNLIKE_SPACING:
        warnings.append(
            f"These cells lie {here_um:.3g} µm apart and those that taught the model {taught_um:.3g} µm."
            " Check the units; for another stain or species, teach a new model."
        )
    return tuple(warnings)
