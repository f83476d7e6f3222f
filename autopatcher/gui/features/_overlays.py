"""What is drawn over the live picture: the focus, each tip, its path and its targets."""

from dataclasses import replace
from functools import partial

from PyQt5.QtCore import QLineF, QPointF, QRectF

from autopatcher.core import Point, vector
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._theme import AMBER, BLUE, VIOLET
from autopatcher.gui._window import MainWindow
from autopatcher.patching import Target

_SHARP_WITHIN_UM = 4.0
_SHAFT_UM = 25.0


def install(window: MainWindow) -> None:
    window.live.overlays.append(partial(_draw_focus, window))
    if window.controller.pipettes:
        window.add_overlay("Path", partial(_draw_paths, window))
        window.add_overlay("Targets", partial(_draw_targets, window))
        window.add_overlay("Tip", partial(_draw_tips, window))


def _visible(window: MainWindow, canvas: Canvas) -> QRectF:
    return canvas.image_rect.intersected(QRectF(window.live.rect()))


def _draw_focus(window: MainWindow, canvas: Canvas) -> None:
    rig = window.station.rig
    focus_um = rig.microscope.position_um
    depth_um = rig.chamber.depth_um(focus_um)
    text = f"Focus at z {focus_um[2]:z.1f} µm"
    if depth_um is not None:
        text = f"Focus {abs(depth_um):.0f} µm " + ("deep" if depth_um >= 0 else "above the slice")
    visible = _visible(window, canvas)
    canvas.text(visible.topLeft() + QPointF(10, 8), text, "white")
    if window.station.session.simulated:
        canvas.text(visible.bottomRight() - QPointF(88, 26), "SIMULATED", AMBER)


def _off_focus(canvas: Canvas, place_um: Point) -> str:
    """Empty for a place in focus."""
    rise_um = place_um[2] - canvas.view.centre_um[2] if canvas.view else 0.0
    if abs(rise_um) < _SHARP_WITHIN_UM:
        return ""
    return f", {abs(rise_um):.0f} µm " + ("higher" if rise_um > 0 else "lower")


def _draw_tips(window: MainWindow, canvas: Canvas) -> None:
    for control in window.controller.pipettes:
        status = control.pipette.status()
        if status.tip_um is None or status.axis is None:
            continue
        tip, off_focus = canvas.at(status.tip_um), _off_focus(canvas, status.tip_um)
        canvas.cross(tip, BLUE)
        # The name goes behind the tip, where it covers only glass.
        behind = QLineF(tip, canvas.at(vector(status.tip_um) - _SHAFT_UM * vector(status.axis)))
        text = (status.name if len(window.controller.pipettes) > 1 else "Tip") + off_focus
        width = canvas.painter.fontMetrics().horizontalAdvance(text) + 20
        canvas.text(tip + QPointF(-width if behind.dx() < 0 else 12, 10), text, BLUE)


def _draw_paths(window: MainWindow, canvas: Canvas) -> None:
    for control in window.controller.pipettes:
        canvas.line([canvas.at(place) for place in control.patcher.status().path_um], VIOLET, dashed=True)


def _same(chosen: Target, running: Target) -> bool:
    """A scanned cell's target moves when it is found again."""
    return chosen == running or (
        chosen.seen_s is not None and chosen.detection_index == running.detection_index
    )


def _draw_targets(window: MainWindow, canvas: Canvas) -> None:
    for control in window.controller.pipettes:
        status = control.patcher.status()
        current = [status.target] if status.phase and status.target else []
        waiting = [target for target in control.targets if not (current and _same(target, current[0]))]
        if current and status.track:
            # The pipette pushes the cell, and the focus follows it.
            current = [replace(current[0], position_um=status.track.position_um)]
        for number, target in enumerate(current + waiting, start=1):
            centre, radius = canvas.at(target.position_um), canvas.span(target.radius_um)
            off_focus = _off_focus(canvas, target.position_um)
            canvas.ring(centre, radius, AMBER, dashed=bool(off_focus))
            name = "Target" if number == 1 else f"Target {number}"
            canvas.text(centre + QPointF(0.7 * radius, -radius - 12), name + off_focus, AMBER)
