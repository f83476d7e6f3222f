"""The time that a frame holds the window while a slide with 250,000 neurons is panned and zoomed.

The baseline is pyqtgraph's scatter plot over an image that is read, from the same pyramid, for each frame.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import cv2
import numpy as np
import pyqtgraph as pg
import tifffile
from PyQt5.QtWidgets import QApplication

from autopatcher.gui._histology._model import Workspace
from autopatcher.gui._histology._scene import Scene
from autopatcher.gui._histology._section import Cells, open_picture
from autopatcher.gui._histology._viewer import SlideView
from autopatcher.io.slides import open_slide

SIDE_PX, TILE_PX, PIXEL_UM, NEURONS = 24_576, 256, 0.452, 250_000
WIDTH, HEIGHT = 840, 570  # the viewer on a screen of 1366 × 768


def write_slide(path):
    """A JPEG pyramid of 123 mm² with a level for each factor of four, all of one tile of noise."""
    noise = np.random.default_rng(0).integers(0, 256, (TILE_PX, TILE_PX, 3), dtype=np.uint8)
    tile = cv2.imencode(".jpg", cv2.GaussianBlur(noise, (0, 0), 1.5))[1].tobytes()
    form = {"dtype": np.uint8, "tile": (TILE_PX, TILE_PX), "compression": "jpeg", "photometric": "rgb"}
    with tifffile.TiffWriter(path) as file:
        for side, kind in (
            (SIDE_PX, {"subifds": 2}),
            *((SIDE_PX // by, {"subfiletype": 1}) for by in (4, 16)),
        ):
            file.write((tile for _ in range((side // TILE_PX) ** 2)), shape=(side, side, 3), **form, **kind)


def tour(frames):
    """(x, y, zoom): from the whole slide in to twice full size, drifting sideways all the way."""
    zooms = np.geomspace(HEIGHT / SIDE_PX, 2, frames)
    xs = SIDE_PX / 2 + np.cumsum(0.5 * WIDTH / frames / zooms)
    return [(x, SIDE_PX / 2, zoom) for x, zoom in zip(xs.tolist(), zooms.tolist(), strict=True)]


def workspace(path, points_px, layers):
    model = Workspace(path.parent)
    model.open(open_picture(path, PIXEL_UM, path.parent), Cells(points_px * PIXEL_UM))
    model.show_view("Layer", np.char.add("L", (layers + 1).astype(str)))
    view, scene = SlideView(), Scene(model)
    view.resize(WIDTH, HEIGHT)
    view.show_section(model.pyramid, model.section.extent)
    view.overlays.append(scene.draw)
    scene.refresh()

    def frame(x, y, zoom):
        view.look_at(x, y, zoom)
        view.grab()

    return frame, model.close


def plain(path, points_px, layers):
    slide, widget, image = open_slide(path), pg.GraphicsView(), pg.ImageItem(axisOrder="row-major")
    box = pg.ViewBox(invertY=True, defaultPadding=0)
    widget.setCentralItem(box)
    widget.resize(WIDTH, HEIGHT)
    widget.show()
    brushes = np.array([pg.mkBrush(pg.intColor(layer)) for layer in range(6)])
    box.addItem(image)
    box.addItem(pg.ScatterPlotItem(*points_px.T, size=3, pen=None, brush=brushes[layers]))

    def frame(x, y, zoom):
        rect = np.array([x - WIDTH / 2 / zoom, y - HEIGHT / 2 / zoom, WIDTH / zoom, HEIGHT / zoom])
        level = slide.level_for(1 / zoom)
        scale = slide.levels[level].downsample
        pixels = slide.read(level, *(rect / scale).astype(int).tolist())
        image.setImage(pixels, levels=(0, 255))
        image.setRect(*rect[:2].clip(0), pixels.shape[1] * scale, pixels.shape[0] * scale)
        box.setRange(pg.QtCore.QRectF(*rect), padding=0)
        widget.grab()

    return frame, slide.close


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed"], help="There is no other part.")
    parser.add_argument("--frames", type=int, default=60)
    frames = parser.parse_args().frames
    application = QApplication([])
    points_px = np.random.default_rng(0).uniform(0, SIDE_PX, (NEURONS, 2))
    layers = (points_px[:, 1] * 6 // SIDE_PX).astype(int)
    print("| Viewer | Set-up (s) | Median frame (ms) | 95th percentile | Slowest | Median, wall clock |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        write_slide(path := Path(folder) / "slide.tif")
        for name, make in (("Workspace", workspace), ("pyqtgraph scatter plot, reading as it draws", plain)):
            start_s = time.thread_time()
            frame, close = make(path, points_px, layers)
            frame(*tour(frames)[0])
            set_up_s, times_s = time.thread_time() - start_s, []
            for place in tour(frames):
                before = time.thread_time(), time.perf_counter()
                frame(*place)
                times_s.append(np.subtract((time.thread_time(), time.perf_counter()), before))
                time.sleep(max(1 / 30 - times_s[-1][1], 0))
            close()
            busy_ms, wall_ms = 1000 * np.transpose(times_s)
            figures = (*np.percentile(busy_ms, (50, 95, 100)), np.median(wall_ms))
            print(f"| {name} | {set_up_s:.2f} | {' | '.join(f'{of:.1f}' for of in figures)} |")
    application.quit()


if __name__ == "__main__":
    main()
