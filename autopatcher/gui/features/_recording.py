"""The Record tab and the protocol editor."""

from functools import partial

from autopatcher.gui._window import MainWindow
from autopatcher.gui.recording import RecordPanel, open_editor


def install(window: MainWindow) -> None:
    if window.controller.pipettes:
        window.add_action("Patch", "Recording protocols…", partial(open_editor, window))
        window.add_dock("Record", RecordPanel(window), "right")
