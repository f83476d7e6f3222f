import gc
import sys
import types

import numpy as np
import pytest
from PyQt5.QtCore import QPointF, QRectF, QSize
from PyQt5.QtGui import QPainter

from autopatcher.gui._canvas import Canvas
from autopatcher.gui._image_view import ImageView, to_picture
from autopatcher.gui._plots import Marks, plot
from autopatcher.gui._responsive import short_collections
from autopatcher.rig import CameraCalibration, View


@pytest.mark.parametrize("kind", [np.uint8, np.uint16, np.float64])
def test_a_shrunk_picture_lies_where_the_full_one_does(qtbot, kind):
    pixels = np.full((600, 801), 10, kind)
    pixels[290:311, 590:611] = 200
    view = ImageView()
    qtbot.addWidget(view)
    view.resize(400, 350)
    view.show_picture(to_picture(pixels, (10, 200)))
    view.grab()
    place = view.to_screen(600, 300)
    view.show_picture(to_picture(pixels, (10, 200), view.shrunk_size), full_size=QSize(801, 600))
    assert view.picture.size() == QSize(400, 300)
    assert view.to_screen(600, 300) == place
    shown = view.grab().toImage()
    greys = [shown.pixelColor(round(place.x()) + step, round(place.y())).red() for step in (-7, -3, 3, 7)]
    assert greys == [0, 255, 255, 0]


def test_overlays_follow_a_turned_and_mirrored_camera():
    view = View(CameraCalibration(matrix=[[0.02, 0.11], [0.12, -0.03]]), (9000, -7000, 0), (1040, 1388))
    canvas = Canvas(QPainter(), QRectF(5, 20, 694, 520), 0.5, view)
    off = canvas.at(view.to_stage(100, 900)) - canvas.at_pixel(100, 900)
    assert off.manhattanLength() < 1e-3


def test_a_mark_is_drawn_at_its_place(qtbot):
    widget = plot()
    qtbot.addWidget(widget)
    widget.resize(400, 200)
    widget.setRange(xRange=(-100, 0), yRange=(0, 1))
    marks = Marks(widget, "#ff0000")
    marks.set_marks([(-30, "")])
    shown = widget.grab().toImage()
    colours = [shown.pixelColor(x, 80) for x in range(400)]
    (column,) = [x for x, colour in enumerate(colours) if colour.red() > colour.green() + 50]
    assert column == pytest.approx(widget.getViewBox().mapViewToScene(QPointF(-30, 0)).x(), abs=1)


def test_the_collector_skips_what_an_import_brought_but_no_later_garbage(monkeypatch):
    def is_searched(thing):
        return any(each is thing for each in gc.get_objects())

    with short_collections():
        library = types.ModuleType("late_library")
        monkeypatch.setitem(sys.modules, library.__name__, library)
        gc.collect(0)
        later = []
        gc.collect(0)
        assert not is_searched(library)
        assert is_searched(later)
    assert is_searched(library)
