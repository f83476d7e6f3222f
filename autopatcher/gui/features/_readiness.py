"""The checklist's items, and the commands that settle them."""

from functools import partial

from autopatcher.gui._calibration import find_tip_on_rig, open_cleaner, open_wizard, why_not_find_tip
from autopatcher.gui._commands import CommandButton
from autopatcher.gui._window import MainWindow
from autopatcher.rig import TipCondition


def install(window: MainWindow) -> None:
    rig, add = window.station.rig, window.checklist.add
    surface = window.add_action(
        "Microscope:find",
        "Set surface",
        partial(_set_surface, window),
        why_not=partial(_why_not_set_surface, window),
        tip="Take the plane in focus as the top of the slice",
    )
    window.click_modes.add_button(CommandButton(surface))
    add(
        "Camera calibrated",
        lambda: None if rig.microscope.calibration else "Calibrate the camera",
        window.add_action(None, "Calibrate…", partial(open_wizard, window)),
    )
    add(
        "Slice surface set",
        lambda: None if rig.chamber.surface_um else "Find the top of the slice",
        window.add_action(None, "Find…", partial(open_wizard, window)),
    )
    if window.controller.pipettes:
        _add_pipette_items(window)


def _add_pipette_items(window: MainWindow) -> None:
    add, action = window.checklist.add, partial(window.add_action, None)

    find_tip = window.add_action(
        "Microscope:find",
        "Find tip",
        partial(find_tip_on_rig, window),
        shortcut="Ctrl+F",
        why_not=partial(why_not_find_tip, window),
        tip="Search for the tip with the microscope, and update it",
    )
    window.click_modes.add_button(CommandButton(find_tip))
    add(
        "Pipette calibrated",
        lambda: None if window.pipette.pipette.motion.calibration else "Calibrate the pipette",
        action("Calibrate…", partial(open_wizard, window)),
    )
    add(
        "Tip located",
        lambda: (
            None
            if window.pipette.pipette.motion.tip_confirmed
            else "Bring the tip near the picture, and press Find tip"
        ),
        find_tip,
    )
    add("Pipette fit for a cell", partial(_why_unfit, window))
    add(
        "Cleaner taught",
        lambda: (
            None if window.pipette.pipette.cleaner else "Without a cleaner, each cell needs a new pipette"
        ),
        action("Teach…", partial(open_cleaner, window)),
        required=False,
    )
    add("Cell chosen", lambda: None if _has_a_cell(window) else "Click a cell in the picture")


def _has_a_cell(window: MainWindow) -> bool:
    control = window.pipette
    return bool(control.targets or control.running or control.patcher.status().phase)


def _why_unfit(window: MainWindow) -> str | None:
    control = window.pipette
    if control.running:
        return None
    if control.pipette.holds_cell():
        return "A cell is attached: retract first"
    if control.pipette.condition is TipCondition.DETERGENT:
        return "The pipette holds detergent: clean it to the end"
    reason = control.patcher.pipette_change_reason()
    return f"Change the pipette: {reason}" if reason else None


def _why_not_set_surface(window: MainWindow) -> str | None:
    if any(control.patcher.status().phase for control in window.controller.pipettes):
        return "An attempt is open: set the surface between attempts"
    buried = any(pipette.motion.in_tissue() for pipette in window.station.rig.pipettes)
    return "A tip is in the slice: retract before setting the surface" if buried else None


def _set_surface(window: MainWindow) -> None:
    rig = window.station.rig
    question = "Is the top of the slice in focus? The limits that protect slice and tip count from there."
    if depth_um := rig.chamber.depth_um(rig.microscope.position_um):
        question += f" They would move {abs(depth_um):.0f} µm {'down' if depth_um > 0 else 'up'}."
    if window.ask.choose(question, "Set surface"):
        window.tasks.when_done(
            window.controller.microscope.set_surface(), lambda _: window.tell("The surface is set")
        )
