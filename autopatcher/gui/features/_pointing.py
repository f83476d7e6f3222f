"""The mouse on the live picture: the wheel focuses, and a click chooses a cell or moves something."""

import math
from functools import partial

from autopatcher.core import point
from autopatcher.gui._live_view import Click
from autopatcher.gui._window import MainWindow
from autopatcher.patching import Target

_FOCUS_STEP_UM, _COARSE_FOCUS_STEP_UM = 2.0, 10.0
_SURPRISING_UPDATE_UM = 20.0


def install(window: MainWindow) -> None:
    has_pipette = bool(window.controller.pipettes)
    window.live.scrolled.connect(partial(_focus, window))
    for text, shortcut, step_um in (("Focus up", "PgUp", 1), ("Focus down", "PgDown", -1)):
        step = partial(window.controller.microscope.focus_by, step_um * _FOCUS_STEP_UM)
        window.add_action("Microscope:move", text, step, shortcut=shortcut).setAutoRepeat(True)
    if has_pipette:
        window.add_click_mode(
            "Choose a cell",
            "Scroll to focus, then click the middle of a cell. Shift+click adds another. Ctrl+scroll zooms.",
            partial(_choose, window),
            shortcut="Ctrl+1",
        )
    window.add_click_mode(
        "Move stage",
        "Click what should come to the middle. Scroll to focus, with Shift for long steps.",
        lambda click: window.controller.microscope.move_to(click.place_um),
        shortcut="Ctrl+2",
        why_not=lambda: (
            None if window.station.rig.microscope.has_stage else "This rig has no motorised stage"
        ),
    )
    if has_pipette:
        _install_pipette_modes(window)


def _install_pipette_modes(window: MainWindow) -> None:
    def why_uncalibrated() -> str | None:
        calibrated = window.pipette.pipette.motion.calibration
        return None if calibrated else "The pipette is not calibrated: Rig > Calibration wizard"

    def why_not_move() -> str | None:
        return why_uncalibrated() or window.pipette.why_not_move()

    window.add_click_mode(
        "Move pipette",
        "The tip goes to where you click, at the depth in focus.",
        lambda click: window.pipette.move_to(click.place_um),
        shortcut="Ctrl+3",
        why_not=why_not_move,
    )
    window.add_click_mode(
        "Update tip",
        "Focus on the very end of the pipette, and click it.",
        partial(_update_tip, window),
        shortcut="Ctrl+4",
        why_not=why_not_move,
    )
    window.add_action(
        "Microscope:move",
        "Look at tip",
        partial(_look_at_tip, window),
        shortcut="Ctrl+T",
        why_not=why_uncalibrated,
        tip="Centre and focus on where the tip should be",
    )


def _look_at_tip(window: MainWindow) -> None:
    motion = window.pipette.pipette.motion
    if motion.calibration:
        window.controller.microscope.look_at(point(motion.calibration.to_stage(motion.motors_um)))


def _focus(window: MainWindow, notches: float) -> None:
    step_um = _COARSE_FOCUS_STEP_UM if window.live.shift_held else _FOCUS_STEP_UM
    window.controller.microscope.focus_by(notches * step_um)


def _choose(window: MainWindow, click: Click) -> None:
    control, target = window.pipette, Target(click.place_um)
    depth_um = window.station.rig.chamber.depth_um(click.place_um)
    if depth_um is not None and depth_um < 0:
        window.refuse(f"The focus is {-depth_um:.0f} µm above the slice: scroll down until a cell is sharp")
    elif click.shift:
        control.choose(target, add=True)
    elif control.patcher.status().phase:
        # A stray click, as on returning to the window, must not replace a running queue.
        window.refuse("An attempt is under way. Shift+click adds a cell for afterwards")
    elif (count := len(control.targets)) < 2:
        control.choose(target)
    elif choice := window.ask.choose(f"{count} cells are chosen already.", "Add this one", "Only this one"):
        control.choose(target, add=choice == "Add this one")


def _update_tip(window: MainWindow, click: Click) -> None:
    control = window.pipette
    believed_um = control.pipette.motion.last_tip_um()
    shift_um = 0.0 if believed_um is None else math.dist(believed_um, click.place_um)
    question = f"That is {shift_um:.0f} µm from where the tip should be. Is it really the tip, and in focus?"
    if shift_um < _SURPRISING_UPDATE_UM or window.ask.choose(question, "Update the tip"):
        window.tasks.when_done(
            control.update_tip(click.place_um), lambda _: window.tell("The tip is updated")
        )
        window.click_modes.select()
