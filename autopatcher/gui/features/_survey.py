"""Finding cells: in the live picture, and over a region for the unattended queue."""

from functools import partial

from autopatcher.core import CancelToken
from autopatcher.gui._canvas import Canvas
from autopatcher.gui._commands import CommandButton
from autopatcher.gui._survey import SurveyPanel
from autopatcher.gui._theme import GREEN
from autopatcher.gui._window import MainWindow
from autopatcher.patching import Candidate, cells_in

_SPAN_UM, _STEP_UM = 12.0, 3.0
_SHOWN_WITHIN_UM = 8.0


def install(window: MainWindow) -> None:
    found: list[Candidate] = []
    window.add_overlay("Detected cells", partial(_draw, found))
    window.add_action(
        "Microscope:find",
        "Find cells here",
        partial(_find_here, window, found),
        shortcut="Ctrl+Shift+F",
        why_not=lambda: None if window.station.rig.microscope.calibration else "Calibrate the camera first",
        tip="Ring the cells around the focus",
    )
    if window.controller.pipettes:
        queue = window.add_action(
            "Patch:cells",
            "Scan and queue…",
            partial(_open_panel, window),
            shortcut="F9",
            tip="Mark a region, and have its cells patched unattended",
        )
        window.command_bar.insertWidget(0, CommandButton(queue, "Queue…"))


def _open_panel(window: MainWindow) -> None:
    title = "Scan and queue" + (
        f": {window.pipette.pipette.name}" if len(window.controller.pipettes) > 1 else ""
    )
    window.show_tool(title, partial(SurveyPanel, window), (1080, 620))


def _find_here(window: MainWindow, found: list[Candidate]) -> None:
    station, control = window.station, window.controller.microscope

    def job(cancel: CancelToken) -> list[Candidate]:
        view = station.rig.microscope.require_view()
        z_um = view.centre_um[2]
        stack = station.rig.microscope.acquire_stack(z_um - _SPAN_UM, z_um + _SPAN_UM, _STEP_UM, cancel)
        return cells_in(
            stack, view, (station.rig.chamber.surface_um or view.centre_um)[2], station.cells, cancel
        )

    def done(cells: list[Candidate]) -> None:
        found[:] = cells
        window.tell(f"Cells found around this focus: {len(cells)}")

    finding = control.run("Finding cells", job)
    window.tasks.show_progress("Finding cells", finding, control.cancel)
    window.tasks.when_done(finding, done)


def _draw(found: list[Candidate], canvas: Canvas) -> None:
    for cell in found:
        place_um = cell.target.position_um
        if canvas.view and abs(place_um[2] - canvas.view.centre_um[2]) < _SHOWN_WITHIN_UM:
            canvas.ring(canvas.at(place_um), canvas.span(cell.target.radius_um), GREEN, dashed=True)
