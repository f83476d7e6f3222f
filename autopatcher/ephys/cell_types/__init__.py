"""A suggested firing class for a cell, with the evidence."""

from autopatcher.ephys.cell_types._criteria import CellTypeSettings
from autopatcher.ephys.cell_types._suggest import CellType, Evidence, Suggestion, suggest_cell_type

__all__ = ["CellType", "CellTypeSettings", "Evidence", "Suggestion", "suggest_cell_type"]
