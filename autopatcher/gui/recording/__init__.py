"""Recording and harvest: the panel, the protocol editor and the tube."""

from autopatcher.gui.recording._editor import open_editor
from autopatcher.gui.recording._panel import RecordPanel

__all__ = ["RecordPanel", "open_editor"]
