"""Every neuron of a stained section, with its shape and grey level (Štajduhar 2019, chapters 3 to 5)."""

from autopatcher.histology.detection._detector import Detector, detect_neurons
from autopatcher.histology.detection._fit import (
    LabelledImage,
    Score,
    fit_settings,
    score_detection,
    train_network,
)
from autopatcher.histology.detection._focus import BLOCK_PX, Maps
from autopatcher.histology.detection._results import (
    NEURON_COLUMNS,
    Detection,
    Neurons,
    TileResult,
    join_tiles,
)
from autopatcher.histology.detection._section import Box, Section, check_pixel_size
from autopatcher.histology.detection._settings import PRESET_NAMES, DetectionSettings, preset
from autopatcher.histology.detection._stain import is_glass
from autopatcher.histology.detection._weights import read_network, write_network

__all__ = [
    "BLOCK_PX",
    "NEURON_COLUMNS",
    "PRESET_NAMES",
    "Box",
    "Detection",
    "DetectionSettings",
    "Detector",
    "LabelledImage",
    "Maps",
    "Neurons",
    "Score",
    "Section",
    "TileResult",
    "check_pixel_size",
    "detect_neurons",
    "fit_settings",
    "is_glass",
    "join_tiles",
    "preset",
    "read_network",
    "score_detection",
    "train_network",
    "write_network",
]
