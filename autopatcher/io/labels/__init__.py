"""Boxes, points and outlines that mark cells in an image, and their files."""

from autopatcher.io.labels._compare import Agreement, compare_marks
from autopatcher.io.labels._exchange import (
    LabelFormat,
    export_labels,
    exported_files,
    marks_for,
    stack_and_plane,
)
from autopatcher.io.labels._files import read_labels
from autopatcher.io.labels._marks import Corners, LabelSet, Mark
from autopatcher.io.labels._native import NATIVE_SUFFIX, load_labels, save_labels
from autopatcher.io.labels._voc import find_voc, read_voc

__all__ = [
    "NATIVE_SUFFIX",
    "Agreement",
    "Corners",
    "LabelFormat",
    "LabelSet",
    "Mark",
    "compare_marks",
    "export_labels",
    "exported_files",
    "find_voc",
    "load_labels",
    "marks_for",
    "read_labels",
    "read_voc",
    "save_labels",
    "stack_and_plane",
]
