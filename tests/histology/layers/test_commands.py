import csv
import json

import numpy as np
import pytest

from autopatcher.io.cells import write_cell_table
from tests.histology.layers.cortex import cortex

MADE = cortex(width_um=700)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x_um, y_um = MADE.points_um.T
    write_cell_table(
        tmp_path / "cells.csv", {"x_um": x_um, "y_um": y_um, "layer": np.where(x_um < 450, MADE.labels, "")}
    )
    return tmp_path / "cells.csv"


def test_positions_alone_teach_and_every_output_serves_again(cli, cells, tmp_path):
    extras = "--save-model m.json --geojson o.geojson --pixel-size 0.5 --at 300,850 --shap --explain 3 --json"
    status, out, _ = cli("histology", "layers", cells, "--out", "a.csv", *extras.split())
    result, written = json.loads(out), rows(tmp_path / "a.csv")
    assert (status, result["at"][0]["layer"]) == (0, "L5")
    assert result["shap"][0]["feature"] in ("depth_um", "relative_depth")
    assert result["explanation"][0]["layer"] == written[2]["predicted_layer"]
    assert [{key: row[key] for key in ("x_um", "y_um", "layer")} for row in written] == rows(cells)
    assert all(0 < float(row["confidence"]) <= 1 for row in written)
    assert cli("histology", "layers", "a.csv", "--out", "b.csv", "--model", "m.json")[0] == 0
    assert (
        cli("histology", "layers", cells, "--out", "c.csv", "--outlines", "o.geojson", "--learner", "tree")[0]
        == 0
    )
    for name in ("a.csv", "b.csv", "c.csv"):
        assert np.mean([row["predicted_layer"] for row in rows(tmp_path / name)] == MADE.labels) > 0.9
    compare = ("histology", "agreement", cells, "o.geojson", "--cells", cells, "--method", "b.csv")
    pairs = json.loads(cli(*compare, "--json")[1])["pairs"]
    assert [(pair["jaccard"], pair["same_label"] > 0.9) for pair in pairs] == [(1, True)] * 3
    assert "L2/3" in cli(*compare)[1]


def test_clusters_and_features_are_written(cli, cells, tmp_path):
    assert cli("histology", "clusters", cells, "--out", "a.csv", "--features")[0] == 0
    written = rows(tmp_path / "a.csv")
    assert {row["cluster"] for row in written} == {"0", "1", "2"}
    assert 1 / 8 <= float(written[0]["simpson_k250"]) <= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out cells.csv", "Cannot write"),
        ("--out a.csv --rater anna", "no column anna"),
        ("--out a.csv --model cells.csv", "not valid JSON"),
        ("--out a.csv --geojson o.geojson", "--pixel-size"),
        ("--out a.csv --at 3", "--at"),
        ("--out a.csv --learner forest", "learner"),
        ("--out a.csv --pia 1,2", "two or more"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(cli, cells, tmp_path, arguments, message):
    status, _, error = cli("histology", "layers", cells, *arguments.split())
    assert (status, list(tmp_path.iterdir())) == (2, [cells])
    assert message in error
