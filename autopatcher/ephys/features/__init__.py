"""Passive and firing properties of a cell, from its current-clamp sweeps."""

from autopatcher.ephys.features._cell import analyse_sweeps
from autopatcher.ephys.features._labels import FEATURE_LABELS
from autopatcher.ephys.features._results import (
    Analysis,
    CellFeatures,
    Passive,
    Spike,
    StimulusKind,
    SweepFeatures,
)
from autopatcher.ephys.features._settings import FeatureSettings

__all__ = [
    "FEATURE_LABELS",
    "Analysis",
    "CellFeatures",
    "FeatureSettings",
    "Passive",
    "Spike",
    "StimulusKind",
    "SweepFeatures",
    "analyse_sweeps",
]
