"""The Record tab, the protocol editor and the tube's position."""

from functools import partial

from autopatcher.gui._window import MainWindow
from autopatcher.gui.recording._editor import open_editor
from autopatcher.gui.recording._panel import RecordPanel
from autopatcher.gui.recording._tube import open_tube


def install(window: MainWindow) -> None:
    if window.controller.pipettes:
        window.add_action("Patch", "Recording protocols…", partial(open_editor, window))
        window.add_action("Rig", "Tube position…", partial(open_tube, window))
        window.add_dock("Record", RecordPanel(window), "right")
