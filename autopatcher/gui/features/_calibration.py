"""The menu entries for calibrating."""

from functools import partial

from autopatcher.gui._calibration import (
    find_tip_in_file,
    open_cleaner,
    open_click_calibration,
    open_tube,
    open_wizard,
)
from autopatcher.gui._window import MainWindow


def install(window: MainWindow) -> None:
    add = partial(window.add_action, "Rig:calibrate")
    add("Calibration wizard…", partial(open_wizard, window), shortcut="Ctrl+K")
    if window.controller.pipettes:
        add("Calibrate the pipette by clicks…", partial(open_click_calibration, window))
        add("Cleaner positions…", partial(open_cleaner, window))
        add("Tube position…", partial(open_tube, window))
    window.add_action("Tools:optics", "Find the tip in a file…", partial(find_tip_in_file, window))
