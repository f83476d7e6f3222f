"""The Record tab and the protocol editor."""

from functools import partial

from autopatcher.gui._recording import RecordPanel, open_editor
from autopatcher.gui._window import MainWindow


def install(window: MainWindow) -> None:
    if window.controller.pipettes:
        window.add_action("Patch", "Recording protocols…", partial(open_editor, window))
        window.add_dock("Record", RecordPanel(window), "right")
