"""Layers in the histology workspace, and the nucleolus tool, as an operator works them."""

import json
from datetime import datetime

import cv2
import numpy as np
import pytest

from autopatcher.diary import Session
from autopatcher.io.cells import write_cell_table
from tests.gui.histologist import Histologist, rows_of
from tests.histology.layers.cortex import BORDERS_UM, NAMES, cortex


def begin_attempt(session):
    unknown = dict.fromkeys(("target_um", "target_depth_um", "target_distance_um"))
    return session.begin_attempt(0, pipette=0, target_source="click", **unknown)


def test_from_outlines_to_layers_and_into_the_diary(operator, tmp_path):
    user = Histologist(operator)
    model, window = user.tool.model, operator.window
    first, second = cortex(), cortex(seed=1)
    for name, each in (("first", first), ("second", second)):
        columns = dict(zip(("x_um", "y_um"), each.points_um.T, strict=True))
        write_cell_table(tmp_path / f"{name}.csv", columns | each.measures)
    window.ask.answers.append("Open it in Histology")
    window.open_path(tmp_path / "first.csv")
    user.idle()
    user.be("Ana")
    user.tab("Layers")
    user.press("Teach")
    operator.wait_for_notice("Outline parts of two or more layers")
    for name, top, bottom in zip(NAMES, (0, *BORDERS_UM), BORDERS_UM, strict=False):
        user.outline(name, 0, top, 700, bottom)
    panel = user.tab("Layers")
    user.press("Teach")
    unseen = first.points_um[:, 0] > 700
    assert (model.views["Layer"] == first.labels)[unseen].mean() > 0.9
    assert float(panel.table.rows[1][3].split()[0]) == pytest.approx(350, abs=40)
    user.press("Save the model…", tmp_path / "model.json")
    panel.draws_pia.setChecked(True)
    for x_um in (0, 1200):
        user.click(x_um, -20)
    panel.learner.setCurrentIndex(1)
    user.press("Teach")
    assert model.layers.found.model.settings.learner == "tree"
    assert model.layers.found.depth_um == pytest.approx(first.depth_um + 20, abs=4)
    user.press("Save this table…", tmp_path / "layers.csv")
    assert [row["layer"] for row in rows_of(tmp_path / "layers.csv")] == list(NAMES)
    user.press("Export GeoJSON…", "The cells and layers found", tmp_path / "found.geojson")
    user.give_size(0.5)
    features = json.loads((tmp_path / "found.geojson").read_text())["features"]
    assert {each["properties"]["classification"]["name"] for each in features} == set(NAMES)

    user.press("Open…", tmp_path / "second.csv", "Discard them")
    user.press("Apply a model…", tmp_path / "model.json")
    user.press("Show the confidence")
    user.press("Export CSV…", tmp_path / "out.csv")
    assert np.mean([row["predicted_layer"] for row in rows_of(tmp_path / "out.csv")] == second.labels) > 0.9

    panel = user.tab("Why")
    user.press("Explain the model")
    user.click(*second.points_um[np.abs(second.points_um - (600, 850)).sum(axis=1).argmin()])
    user.idle()
    assert "is in L5" in panel.about.text()
    assert len(panel.overall.getPlotItem().items) == len(NAMES)
    panel = user.tab("Groups")
    for place in (0, 2, 3):
        panel.method.setCurrentIndex(place)
        user.press("Group the cells")
        assert model.view == panel.method.currentText()
    assert model.groups.max() == 7

    begin_attempt(window.station.session)
    with Session.create(tmp_path / "past", simulated=True, settings_toml="", started=datetime.now()) as past:
        begin_attempt(past)
    panel = user.tab("Patched")
    for answers, y_um in ((("This session",), 850), (("A past session…", tmp_path / "past"), 300)):
        user.press(*answers)
        panel.table.select(0)
        user.press("Mark")
        user.click(600, y_um)
        user.idle()
    with Session.open(tmp_path / "past", read_only=True) as past:
        attempts = [*window.station.session.attempts(), *past.attempts()]
    assert [each.layer for each in attempts] == ["L5", "L2/3"]
    assert [each.cortical_depth_um for each in attempts] == pytest.approx([850, 300], abs=40)


def test_a_click_leaves_a_nucleolus_out(operator, tmp_path):
    image = np.random.default_rng(0).integers(5, 12, (120, 240, 3), dtype=np.uint8)
    dna, marker = np.zeros((2, 120, 240), np.uint8)
    for x in (60, 180):
        cv2.circle(dna, (x, 60), 40, 150, -1)
        for y in (45, 75):
            cv2.circle(marker, (x, y), 6, 200, -1)
    cv2.imwrite(str(tmp_path / "cells.png"), image + np.dstack([0 * dna, marker, dna]))
    user = Histologist(operator, "Nucleoli")
    user.press("Add an image…", tmp_path / "cells.png")
    user.give_size(0.2)
    assert user.tool.images.rows == [("cells.png", "2", "4")]
    user.click(60, 45)
    user.click(205, 60)
    assert not user.tool.view.grab().isNull()
    operator.window.ask.answers.append(None)
    assert not operator.window.close()
    user.press("Save the nucleoli…", tmp_path / "out.csv")
    (row,) = rows_of(tmp_path / "out.csv")
    assert (float(row["x_px"]), float(row["y_px"])) == pytest.approx((60, 75), abs=1)
    assert not any(loss() for loss in operator.window.unsaved)

    for name, channel in (("dna.png", dna), ("marker.png", marker)):
        cv2.imwrite(str(tmp_path / name), channel)
    user.press("Add as two files…", tmp_path / "dna.png", tmp_path / "marker.png")
    user.give_size(0.2)
    user.press("Measure it again")
    assert user.tool.images.rows[1] == ("dna.png", "2", "4")
