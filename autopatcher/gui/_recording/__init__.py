"""Recording and harvest: the panel, the protocol editor and the tube."""

from autopatcher.gui._recording._editor import open_editor
from autopatcher.gui._recording._panel import RecordPanel

__all__ = ["RecordPanel", "open_editor"]
