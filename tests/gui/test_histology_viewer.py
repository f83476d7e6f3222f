"""The slide viewer and the raters' files, without the main window."""

import threading

import numpy as np
import pytest
import tifffile
from PyQt5.QtCore import QPointF

from autopatcher.core import InputError
from autopatcher.gui._histology._colours import PLAIN, Colouring
from autopatcher.gui._histology._points import PointCloud
from autopatcher.gui._histology._pyramid import Pyramid
from autopatcher.gui._histology._raters import Raters
from autopatcher.gui._histology._viewer import SlideView
from autopatcher.io.cells import Annotations, Outline
from autopatcher.io.slides import open_slide


@pytest.fixture
def view(qtbot):
    view = SlideView()
    qtbot.addWidget(view)
    view.resize(600, 400)
    yield view
    if view.pyramid:
        view.pyramid.close()


def colour_at(view, x_px, y_px):
    return view.grab().toImage().pixelColor(view.to_screen(x_px, y_px).toPoint()).name()


def show(view, path):
    pyramid = Pyramid(open_slide(path))
    view.show_section(pyramid, (0, 0, pyramid.slide.width_px, pyramid.slide.height_px))
    return pyramid


@pytest.fixture
def pyramid(view, tmp_path):
    pixels = np.full((1100, 6500, 3), 200, np.uint8)
    pixels[700, 5000] = 255, 0, 0
    pixels[100:140, 4090:4130] = 0, 0, 255
    tifffile.imwrite(tmp_path / "wide.tif", pixels, tile=(256, 256))
    return show(view, tmp_path / "wide.tif")


def test_detail_arrives_in_its_place_without_reading_on_the_gui_thread(view, pyramid, qtbot, monkeypatch):
    threads, read = set(), pyramid.slide.read
    monkeypatch.setattr(
        pyramid.slide, "read", lambda *box: threads.add(threading.current_thread()) or read(*box)
    )
    view.look_at(4110, 120, 0.4)
    assert colour_at(view, 4110, 120) == "#0000ff"
    view.look_at(5003, 702, 8)
    qtbot.waitUntil(lambda: colour_at(view, 5000, 700) == "#ff0000", timeout=20_000)
    assert colour_at(view, 5001, 700) == colour_at(view, 5000, 699) == "#c8c8c8"
    assert threads
    assert threading.current_thread() not in threads


def test_a_tile_that_cannot_be_read_is_reported_over_the_overview(view, pyramid, qtbot, monkeypatch):
    def broken(*_):
        raise InputError("wide.tif is damaged")

    monkeypatch.setattr(pyramid.slide, "read", broken)
    view.look_at(4110, 120, 2)
    view.grab()
    qtbot.waitUntil(lambda: not pyramid.loading, timeout=20_000)
    assert pyramid.failure == "wide.tif is damaged"
    assert colour_at(view, 4110, 120) == "#0000ff"


def test_zooming_keeps_the_pixel_under_the_pointer(view):
    view.show_section(None, (1000, 2000, 9000, 5000))
    pixel = view.to_pixel(QPointF(450, 120))
    view.zoom_by(7, *pixel)
    assert view.to_pixel(QPointF(450, 120)) == pytest.approx(pixel)


def test_a_quarter_of_a_million_points_are_dots_from_afar_and_rings_from_near(view):
    points = np.random.default_rng(0).uniform(0, 30_000, (250_000, 2))
    points[0] = 40_000, 15_000
    view.overlays.append(PointCloud(points, Colouring.plain(len(points)), np.full(len(points), 12.0)).draw)
    view.show_section(None, (0, 0, 45_000, 30_000))
    assert [colour_at(view, x, 15_000) == PLAIN for x in (35_000, *points[:1, 0] - 30)] == [False, True]
    view.look_at(*points[0], 2)
    ground = colour_at(view, 40_050, 15_000)
    assert colour_at(view, 40_000, 15_000) == ground != colour_at(view, 40_012, 15_000)


@pytest.mark.parametrize("name", ["CMU-1-Small-Region.svs", "test3-DAPI-2-(387).ndpi"])
def test_a_scanner_file_is_shown_as_it_is(view, qtbot, real_data, name):
    pyramid = show(view, real_data("histology-slide-formats") / name)
    expected = "#" + pyramid.slide.read(0, 1200, 1500, 1, 1).tobytes().hex()
    view.look_at(1200, 1500, 8)
    view.grab()
    qtbot.waitUntil(lambda: not pyramid.loading, timeout=20_000)
    assert colour_at(view, 1200, 1500) == expected


def test_holes_are_kept_and_a_damaged_file_is_not_overwritten(tmp_path):
    square = np.array([(0, 0), (9, 0), (9, 9), (0, 9)], float)
    drawn = Annotations((Outline("L1", (square, square / 3 + 3)),))
    raters = Raters(tmp_path, tmp_path / "a.tif", 0.5)
    assert [raters.take(name, drawn) for name in ("Ana", "ANA")] == [2, 0]
    raters.autosave()
    (outline,) = Raters(tmp_path, tmp_path / "a.tif", 0.5).in_um("ana").outlines
    assert np.array_equal(outline.rings_um, drawn.outlines[0].rings_um)

    (file,) = (tmp_path / "raters").iterdir()
    file.write_text("{")
    raters = Raters(tmp_path, tmp_path / "a.tif", 0.5)
    assert "not valid JSON" in raters.problems[0]
    with pytest.raises(InputError, match="not valid JSON"):
        raters.of("Ana")
