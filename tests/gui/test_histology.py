"""The histology workspace as an operator works it, on drawn sections whose cells are known."""

import asyncio
import shutil
import threading
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PyQt5.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt5.QtGui import QDropEvent
from PyQt5.QtWidgets import QProgressBar

from autopatcher.app.slides import load_detection_settings
from autopatcher.app.slides._resume import TileStore
from autopatcher.gui._settings_form import SettingsForm
from autopatcher.histology.detection import read_network
from autopatcher.io.cells import Annotations, write_cell_table, write_geojson
from autopatcher.io.images import ImageStack, write_stack
from tests.gui.histologist import Histologist, rows_of
from tests.sections import PIXEL_UM, cell_centres, focus_stack, outlines, photograph, section


@pytest.fixture
def user(operator):
    return Histologist(operator)


def saved(path, pixels, **scale):
    write_stack(path, ImageStack(pixels.reshape(-1, *pixels.shape[-2:]), **scale))
    return path


def misses_px(found, centres):
    return np.linalg.norm(found[:, None] - centres, axis=2).min(axis=1)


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
    user.press("Open…", Path(shutil.copy(path, tmp_path / "moved.ome.tif")), "Discard them")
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


def test_the_network_is_trained_from_folders_and_can_be_cancelled(user, operator, tmp_path):
    model, panel = user.tool.model, user.tool.panel
    answers = tmp_path / "crops", tmp_path / "masks", tmp_path / "lab.toml"
    for folder, pixels in zip(answers, section((120, 120)), strict=False):
        folder.mkdir()
        saved(folder / "a.ome.tif", pixels.astype(np.uint8), pixel_size_um=PIXEL_UM)
    user.idle()
    assert not panel.train_steps.isEnabled()
    panel.stain.setCurrentText("Nissl")
    panel.stain.activated.emit(1)
    user.idle()
    panel.train_steps.setValue(100_000)
    operator.press("Fit to folders…", *answers, within=user.tool)
    operator.wait(lambda: user.tool.jobs.findChild(QProgressBar).maximum())
    user.press("Cancel")
    assert not list(tmp_path.glob("lab*"))
    panel.train_steps.setValue(2)
    user.press("Fit to folders…", *answers)
    assert panel.scores.rows == [("Fitted", "1.000", "1.000")]
    trained, shipped = load_detection_settings(answers[2])[1], read_network()
    assert all(np.array_equal(model.job.weights[name], trained[name]) for name in shipped)
    assert not any(np.array_equal(trained[name], shipped[name]) for name in shipped)
