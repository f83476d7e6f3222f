"""The windows for DIC reconstruction, phase and height."""

from autopatcher.gui._dic._live_preview import LivePreview
from autopatcher.gui._dic._phase_tool import PhaseTool
from autopatcher.gui._dic._side_by_side import SideBySide

__all__ = ["LivePreview", "PhaseTool", "SideBySide"]
