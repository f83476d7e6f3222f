"""The histology workspace as an operator works it, on drawn sections whose cells are known."""

import asyncio
import csv
import json
import threading
from datetime import datetime

import cv2
import numpy as np
import pytest
import tifffile
from PyQt5.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt5.QtGui import QDropEvent, QMouseEvent
from PyQt5.QtWidgets import QApplication

from autopatcher.app.slides._resume import TileStore
from autopatcher.diary import Session
from autopatcher.gui._settings_form import SettingsForm
from autopatcher.io.cells import Annotations, write_cell_table, write_geojson
from autopatcher.io.images import ImageStack, write_stack
from tests.histology.layers.cortex import BORDERS_UM, NAMES, cortex
from tests.sections import PIXEL_UM, cell_centres, focus_stack, outlines, photograph, section


class Histologist:
    def __init__(self, operator, title="Histology"):
        operator.menu(f"{title}…")
        self.operator, self.qtbot = operator, operator.qtbot
        self.tool = operator.window.tools[title].content

    def idle(self):
        self.operator.wait(lambda: not self.tool.jobs.why_busy())
        if hasattr(self.tool, "refresh"):
            self.tool.refresh()

    def press(self, text, *answers):
        self.operator.press(text, *answers, within=self.tool)
        self.idle()

    def tab(self, title):
        self.tool.tabs.setCurrentWidget(self.tool.panels[title])
        self.idle()
        return self.tool.panels[title]

    def give_size(self, size_um):
        assert self.tool.jobs.question.isVisible()
        self.qtbot.keyClicks(self.tool.jobs.size_um, str(size_um).replace(".", ","))
        self.qtbot.keyClick(self.tool.jobs.size_um, Qt.Key_Return)
        self.idle()

    def be(self, rater):
        self.tool.files.rater.setText(rater)
        self.qtbot.keyClick(self.tool.files.rater, Qt.Key_Return)

    def click(self, x_px, y_px, modifier=Qt.NoModifier):
        self.operator.click_pixel(x_px, y_px, self.tool.view, modifier)

    def drag(self, widget, start, end, modifier=Qt.NoModifier):
        self.qtbot.mousePress(widget, Qt.LeftButton, modifier, start)
        move = QMouseEvent(QMouseEvent.MouseMove, QPointF(end), Qt.NoButton, Qt.LeftButton, modifier)
        QApplication.sendEvent(widget, move)
        self.qtbot.mouseRelease(widget, Qt.LeftButton, modifier, end)

    def choose_region(self, x0, y0, x1, y1):
        view = self.tool.view
        self.drag(view, view.to_screen(x0, y0).toPoint(), view.to_screen(x1, y1).toPoint(), Qt.ShiftModifier)

    def outline(self, layer, x0, y0, x1, y1):
        panel = self.tab("Label")
        panel.outline.setChecked(True)
        panel.layer.setCurrentText(layer)
        for corner in ((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)):
            self.click(*corner)


@pytest.fixture
def user(operator):
    return Histologist(operator)


def saved(path, pixels, **scale):
    write_stack(path, ImageStack(pixels.reshape(-1, *pixels.shape[-2:]), **scale))
    return path


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def misses_px(found, centres):
    return np.linalg.norm(found[:, None] - centres, axis=2).min(axis=1)


def begin_attempt(session):
    unknown = dict.fromkeys(("target_um", "target_depth_um", "target_distance_um"))
    return session.begin_attempt(0, pipette=0, target_source="click", **unknown)


def test_from_a_dropped_image_of_unknown_scale_to_a_table(user, operator, tmp_path):
    model, centres = user.tool.model, cell_centres((300, 360))
    cv2.imwrite(str(tmp_path / "crop.png"), section()[0])
    (tmp_path / "broken.svs").write_bytes(b"II*\0 nothing")
    user.press("Open…", tmp_path / "broken.svs")
    operator.wait_for_notice("broken.svs")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(tmp_path / "crop.png"))])
    user.tool.dropEvent(QDropEvent(QPointF(), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier))
    operator.wait(user.tool.jobs.question.isVisible)
    assert not model.is_open
    user.give_size(PIXEL_UM)

    user.choose_region(120, 60, 300, 240)
    user.press("Detect")
    assert len(model.cells) == 9
    assert misses_px(model.points_px, centres).max() < 3
    user.press("No region")
    user.press("Detect", None)
    assert len(model.cells) == 9
    user.press("Detect", "Discard them")
    operator.window.tools["Histology"].hide()
    operator.window.ask.answers.append(None)
    assert not operator.window.close()
    operator.menu("Histology…")
    user.press("Export CSV…", tmp_path / "crop.png")
    operator.wait_for_notice("is the file that is open")
    user.press("Export CSV…", tmp_path / "cells.csv")
    table = np.array([[row["x_um"], row["y_um"]] for row in rows_of(tmp_path / "cells.csv")], float)
    assert len(table) == len(centres)
    assert misses_px(table / PIXEL_UM, centres).max() < 3
    assert not list(model.section.folder.glob("tiles-*"))
    user.press("Save the maps…", tmp_path / "maps.tif")
    assert len(tifffile.imread(tmp_path / "maps.tif")) == 4

    user.press("Cluster…")
    cluster = operator.window.tools["Cluster for histology"]
    cluster.findChild(SettingsForm).editors["scheduler"].widget.setText("no address")
    operator.press("Apply", within=cluster)
    operator.wait_for_notice("must look like tls://HOST:PORT")
    assert not model.job.compute.scheduler
    cluster.hide()
    assert operator.window.close()


def test_other_programs_cells_are_laid_over_a_slide(user, operator, tmp_path):
    model, centres = user.tool.model, cell_centres((300, 360))
    user.press("Open…", saved(tmp_path / "a.ome.tif", section()[0], pixel_size_um=PIXEL_UM))
    rows = "".join(f"{x},0;{y},0\n" for x, y in centres)
    (tmp_path / "cells.csv").write_text(f"X_px;Y_px\n{rows}", "utf-8-sig")
    user.press("Import…", tmp_path / "cells.csv", "Lay them over the slide")
    assert model.points_px == pytest.approx(centres)
    write_cell_table(tmp_path / "far.csv", {"x_um": centres[:, 0] + 9000, "y_um": centres[:, 1]})
    user.press("Import…", tmp_path / "far.csv", "Lay them over the slide")
    operator.wait_for_notice("lie outside a.ome.tif")

    found = Annotations((), centres[:5] * PIXEL_UM, ("neuron",) * 5)
    write_geojson(tmp_path / "found.geojson", found, PIXEL_UM)
    user.be("")
    user.press("Import…", tmp_path / "found.geojson", "The section's cells")
    assert model.points_px == pytest.approx(centres[:5])
    assert not model.rater
    user.press("Export CSV…", tmp_path / "out.csv")
    assert len(rows_of(tmp_path / "out.csv")) == 5


@pytest.fixture
def cluster():
    from distributed import LocalCluster
    from distributed.utils import offload

    asyncio.run(offload(int))  # Dask keeps this thread for good; started later, it would count as leaked.
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        yield cluster


def test_the_workspace_detects_on_a_cluster(cluster, user, operator, tmp_path):
    user.press("Open…", saved(tmp_path / "a.ome.tif", section()[0], pixel_size_um=PIXEL_UM))
    user.press("Cluster…")
    form = operator.window.tools["Cluster for histology"]
    form.findChild(SettingsForm).editors["scheduler"].widget.setText(cluster.scheduler_address)
    operator.press("Apply", within=form)
    user.press("Detect")
    assert cluster.scheduler.n_tasks
    assert len(user.tool.model.cells) == len(cell_centres((300, 360)))
    cluster.close()


def test_a_cancelled_run_goes_on_and_warns_of_blur(user, operator, tmp_path, monkeypatch):
    shape, stored = (256, 4000), threading.Event()
    density = 1.2 * (outlines(shape, cell_centres(shape)) > 0)
    image = np.hstack([photograph(density)[:, :3000], photograph(density, blur_px=7)[:, 3000:]])
    user.press("Open…", saved(tmp_path / "strip.ome.tif", image, pixel_size_um=PIXEL_UM))
    with monkeypatch.context() as patch:
        save = TileStore.save

        def save_and_stall(store, tile):
            save(store, tile)
            stored.set()
            user.tool.jobs.token.wait(30)

        patch.setattr(TileStore, "save", save_and_stall)
        operator.press("Detect", within=user.tool)
        operator.wait(stored.is_set)
        user.press("Cancel")
    assert not len(user.tool.model.cells)
    user.press("Detect")
    assert " 0 done before" not in user.tool.panel.result.text()
    assert "out of focus" in user.tool.panel.warnings.text()
    assert user.tool.display.map.currentText() == "Out of focus"
    assert (user.tool.model.points_px[:, 0] < 2990).sum() >= 195


def test_depth_needs_the_step_and_turns_in_3d(user, operator, tmp_path):
    stack, centres, depths_um = focus_stack()
    user.press("Open…", saved(tmp_path / "stack.ome.tif", stack, pixel_size_um=PIXEL_UM))
    panel = user.tab("Depth")
    user.press("Detect with depth")
    operator.wait_for_notice("step between its planes")
    panel.step.setValue(1)
    user.press("Detect with depth")
    model = user.tool.model
    nearest = np.linalg.norm(model.points_px[:, None] - centres, axis=2).argmin(axis=1)
    assert model.cells.columns["z_um"] == pytest.approx(depths_um[nearest], abs=0.5)
    before = panel.cloud.grab().toImage()
    user.drag(panel.cloud, QPoint(50, 50), QPoint(120, 80))
    assert panel.cloud.grab().toImage() != before


def test_two_raters_label_and_are_compared(user, operator, tmp_path):
    model, centres = user.tool.model, cell_centres((300, 360))
    path = saved(tmp_path / "a.ome.tif", section()[0], pixel_size_um=PIXEL_UM)
    user.press("Open…", path)
    user.press("Detect")
    user.be("")
    user.tab("Label")
    user.click(*centres[0])
    operator.wait_for_notice("rater's name")
    user.be("Ana/../é")
    for centre in centres[:12]:
        user.click(*centre)
    user.click(*centres[11], Qt.ShiftModifier)
    user.click(*centres[10], Qt.ShiftModifier)
    user.press("Undo")
    user.press("Redo")
    assert len(model.document.marks) == 10

    user.be("Ben")
    panel = user.tab("Classify")
    operator.window.tools["Histology"].activateWindow()
    for key in "4" + "\b" + "1" * len(centres):
        operator.wait(lambda: panel.cell is not None and panel.isActiveWindow())
        user.qtbot.keyClick(panel.cut_out, key)
    assert [mark.label for mark in model.document.marks.values()] == ["pyramidal"] * len(centres)
    assert "No cell is left" in panel.cut_out.placeholder

    panel = user.tab("Agree")
    user.press("Compare")
    share = f"{10 / len(centres):.3f}"
    assert [row[2] for row in panel.pairs.rows] == [share, share, "1.000"]
    user.press("Export GeoJSON…", "The labels of Ana/../é", tmp_path / "Cleo.geojson")
    user.press("Add a rater's GeoJSON…", tmp_path / "Cleo.geojson")
    user.press("Open…", path.rename(tmp_path / "moved.ome.tif"), "Discard them")
    counts = {name: len(own.points_um) for name, own in model.all_marks().items()}
    assert counts == {"Ana/../é": 10, "Ben": len(centres), "Cleo": 10}


def test_fitting_learns_to_leave_out_what_the_rater_did(user, tmp_path):
    shape = (420, 420)
    centres = cell_centres(shape)
    specks = outlines(shape, centres + 28, axes=(5, 5))
    image = photograph(1.2 * ((outlines(shape, centres) > 0) | (specks > 0)))
    user.press("Open…", saved(tmp_path / "a.ome.tif", image, pixel_size_um=PIXEL_UM))
    user.be("Ana")
    user.tab("Label")
    for centre in centres:
        user.click(*centre)
    panel = user.tab("Detect")
    user.press("Fit to my points")
    part, before, after = panel.scores.rows[1]
    assert part == "Kept back"
    assert float(before) < 0.8 < 0.9 < float(after)
    fitted = user.tool.model.job.settings
    user.press("Save settings…", tmp_path / "lab.toml")
    panel.stain.activated.emit(0)
    assert user.tool.model.job.settings != fitted
    user.press("Load settings…", tmp_path / "lab.toml")
    assert user.tool.model.job.settings == fitted

    panel.stain.activated.emit(0)
    for folder, pixels in (("crops", image), ("masks", outlines(shape, centres).astype(np.uint8))):
        (tmp_path / folder).mkdir()
        cv2.imwrite(str(tmp_path / folder / "a.png"), pixels[:180, :180])
    user.press("Fit to folders…", tmp_path / "crops", tmp_path / "masks", tmp_path / "folders.toml")
    user.give_size(PIXEL_UM)
    ((_, before, after),) = panel.scores.rows
    assert float(before) < 0.8 < 0.9 < float(after)


def test_from_outlines_to_layers_and_into_the_diary(user, operator, tmp_path):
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
