"""Each neuron's depth in a focus stack (Štajduhar 2019, chapter 4)."""

from autopatcher.histology.depth._depth import DEPTH_COLUMNS, find_in_depth

__all__ = [
    "DEPTH_COLUMNS",
    "find_in_depth",
]
