"""Nucleoli and their nuclei in two fluorescence channels (Koós 2019, section 5.3.1)."""

from autopatcher.histology.nucleoli._segment import (
    NUCLEOLUS_COLUMNS,
    Nucleoli,
    NucleoliSettings,
    find_nucleoli,
)

__all__ = ["NUCLEOLUS_COLUMNS", "Nucleoli", "NucleoliSettings", "find_nucleoli"]
