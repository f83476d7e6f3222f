import json
from pathlib import Path

import numpy as np
import pytest

from autopatcher.core import InputError
from autopatcher.histology import layers
from autopatcher.histology.layers._names import layer_number, ordered_layers
from autopatcher.io.cells import read_cell_table
from tests.histology.layers.cortex import NAMES, cortex

FORMAT_1 = Path(__file__).parents[2] / "formats" / "layer-model-1.json"


def learn(made, known, **settings):
    features = layers.compute_features(made.points_um, made.measures)
    labels = {"rater": np.where(known, made.labels, "")}
    model = layers.teach_layers(features, labels, layers.LayerSettings(**settings))
    return layers.predict_layers(features, model, labels)


def accuracy(found, truth, where=...):
    return (np.array(found.predicted) == truth)[where].mean()


@pytest.fixture(scope="module")
def made():
    return cortex(width_um=1800)


@pytest.fixture(scope="module")
def found(made):
    return learn(made, made.along < 0.6)


def test_a_held_out_strip_gets_its_layers_and_depths(made, found):
    assert accuracy(found, made.labels, made.along >= 0.6) > 0.92
    assert np.median(np.abs(found.depth_um - made.depth_um)) < 30
    right = np.array(found.predicted) == made.labels
    assert found.confidence[right].mean() > found.confidence[~right].mean() + 0.15


def test_a_single_tree_learns_too(made):
    found = learn(made, made.along < 0.6, learner="tree")
    assert len(found.model.raters["rater"]) == len(NAMES)
    assert accuracy(found, made.labels, made.along >= 0.6) > 0.9
    assert next(iter(found.importance(50))) in ("depth_um", "relative_depth")


@pytest.mark.parametrize(
    "shape", [{"turn_deg": 130}, {"radius_um": 2500, "width_um": 11_000}], ids=["turned", "folded"]
)
def test_a_saved_model_applies_to_another_section(found, tmp_path, shape):
    layers.save_model(found.model, tmp_path / "model.json")
    model, other = layers.load_model(tmp_path / "model.json"), cortex(1, **shape)
    assert model == found.model
    applied = layers.predict_layers(layers.compute_features(other.points_um, other.measures), model)
    assert accuracy(applied, other.labels) > 0.9


def test_a_model_warns_of_missing_measures_and_other_units(found):
    other = cortex(2)
    bare = layers.predict_layers(layers.compute_features(other.points_um), found.model)
    assert accuracy(bare, other.labels) > 0.85
    assert "area_um2" in bare.warnings[0]
    assert (
        "units"
        in layers.predict_layers(layers.compute_features(other.points_um * 3), found.model).warnings[-1]
    )


def test_a_far_stray_cell_does_not_hide_the_pia(found):
    other = cortex(2)
    features = layers.compute_features(np.vstack([other.points_um, [300, 40_000]]))
    depth_um = layers.predict_layers(features, found.model, {"a": [*other.labels, "L1"]}).depth_um
    assert np.median(np.abs(depth_um[:-1] - other.depth_um)) < 30


def test_a_drawn_pia_sets_the_depth(made, found):
    drawn = layers.predict_layers(found.features, found.model, pia_um=np.array([[0, 0], [1800, 0]]))
    assert drawn.locate(900, 600).depth_um == pytest.approx(600, abs=1)


def test_a_point_is_located_or_said_to_be_outside(found):
    inside, outside = found.locate(1500, 850), found.locate(900, -400)
    assert (inside.layer, inside.depth_um) == ("L5", pytest.approx(850, abs=40))
    assert (outside.layer, outside.depth_um) == (None, None)
    assert "outside" in outside.reason


def test_thickness_and_outlines(found):
    traced = layers.trace_layers(found)
    assert [layer.thickness_um for layer in traced[:4]] == pytest.approx([150, 350, 200, 300], abs=35)
    assert traced[4].thickness_um is None
    assert traced[3].area_mm2 == pytest.approx(0.3 * 1.8, rel=0.12)
    outlines = [outline for layer in traced for outline in layer.outlines]
    assert accuracy(found, layers.labels_from_outlines(found.features.points_um, outlines)) > 0.95


def test_shap_values_add_up_to_the_trees_answer(found):
    reasons = [found.explain(7, name) for name in found.layers]
    odds = np.exp([why.base + sum(why.contributions.values()) for why in reasons])
    matrix = found.features.matrix(found.model.features, np.array([7]))
    assert odds / odds.sum() == pytest.approx(found.model.evaluator(True).probabilities(matrix)[0], abs=1e-4)


def test_raters_are_summed_and_their_quarrel_lowers_the_confidence():
    made = cortex(3)
    quarrel = (made.depth_um > 1000) & (made.depth_um < 1150)
    labels = {"a": made.labels, "b": np.char.lower(made.labels), "c": np.where(quarrel, "L5", made.labels)}
    features = layers.compute_features(made.points_um)
    found = layers.predict_layers(features, layers.teach_layers(features, labels))
    assert list(found.model.raters) == ["a", "b", "c"]
    assert np.median(found.probabilities[quarrel], axis=0)[3:] == pytest.approx([1 / 3, 2 / 3], abs=0.08)


def test_labels_without_laminar_order_give_no_depth():
    points = np.random.default_rng(0).uniform(0, 900, (900, 2))
    features, labels = layers.compute_features(points), {"a": ["L1", "L2"] * 450}
    found = layers.predict_layers(features, layers.teach_layers(features, labels), labels)
    assert "pia was not found" in found.warnings[0]
    assert np.isnan(found.depth_um).all()
    assert found.locate(400, 400).depth_um is None


def test_layer_names(made):
    names = [
        "L2/3",
        "Layer 5a",
        "IV",
        "vi",
        "IIIb",
        "Pia Layer 1",
        "WM (white matter)",
        "S1",
        "Ventricle",
        "Internal",
    ]
    assert [layer_number(name) for name in names] == [2, 5, 4, 6, 3, 1, 7, None, None, None]
    words = dict(zip(NAMES, ["top", "outer", "granular", "big", "deep"], strict=True))
    assert ordered_layers({"a": [words[name] for name in made.labels]}, made.points_um) == tuple(
        words.values()
    )


def test_the_first_model_format_still_predicts():
    made = cortex(4)
    features, pia_um = layers.compute_features(made.points_um), np.array([[0, 0], [1200, 0]])
    found = layers.predict_layers(features, layers.load_model(FORMAT_1), pia_um=pia_um)
    assert accuracy(found, np.where(made.depth_um < 500, "upper", "lower")) > 0.95


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "format_version 2"),
        ("autopatcher-layer-model", "other", "not a layer model"),
        ("[1, -1, -1]", "[0, -1, -1]", "no tree"),
        ("[1, -1, -1]", "[2, -1, -1]", "no tree"),
        ("[1, 0, 0]", "[9, 0, 0]", "does not have"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(FORMAT_1.read_text())).replace(old, new))
    with pytest.raises(InputError, match=message):
        layers.load_model(tmp_path / "bad.json")


def test_a_held_out_strip_of_real_rat_cortex(real_data):
    table = read_cell_table(real_data("histology-layers") / "rat-nissl" / "400_2_cells_with_layers.csv")
    truth, x_um = np.array(table.labels("layer")), table.points_um[:, 0]
    held_out = x_um > np.quantile(x_um, 0.75)
    features = layers.compute_features(table.points_um, table.measures(layers.MEASURES))
    labels = {"layer": np.where(held_out, "", truth)}
    found = layers.predict_layers(features, layers.teach_layers(features, labels), labels)
    assert accuracy(found, truth, held_out & (truth != "")) >= 0.92
