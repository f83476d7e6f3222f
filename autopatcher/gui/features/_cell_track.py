"""The chosen cell's outline and the way it has moved, over the live picture."""

from functools import partial

from PyQt5.QtCore import QPointF

from autopatcher.gui._canvas import Canvas
from autopatcher.gui._theme import GREEN, RED
from autopatcher.gui._window import MainWindow


def install(window: MainWindow) -> None:
    if window.controller.pipettes:
        window.add_overlay("Cell outline and track", partial(_draw, window))


def _draw(window: MainWindow, canvas: Canvas) -> None:
    for control in window.controller.pipettes:
        if (track := control.patcher.status().track) is None:
            continue
        colour, centre = RED if track.lost else GREEN, canvas.at(track.position_um)
        canvas.line([canvas.at(place) for place in track.trail_um], colour)
        canvas.line([canvas.at(place) for place in (*track.outline_um, *track.outline_um[:1])], colour)
        canvas.ring(centre, 3, colour)
        text = "Lost from sight" if track.lost else f"Moved {track.displacement_um:.1f} µm"
        canvas.text(centre + QPointF(-40, canvas.span(track.radius_um) + 10), text, colour)
