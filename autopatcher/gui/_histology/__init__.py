"""The histology workspace: a section in a viewer, and a panel for each step from pixels to layers."""

from autopatcher.gui._histology._nucleoli_tool import NucleoliTool
from autopatcher.gui._histology._tool import HistologyTool

__all__ = ["HistologyTool", "NucleoliTool"]
