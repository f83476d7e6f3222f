"""Boxes, points and outlines that mark cells in an image, and their files."""

from autopatcher.io.labels._marks import LabelSet, Mark
from autopatcher.io.labels._native import NATIVE_SUFFIX, load_labels, save_labels
from autopatcher.io.labels._voc import Box, find_voc, read_voc

__all__ = ["NATIVE_SUFFIX", "Box", "LabelSet", "Mark", "find_voc", "load_labels", "read_voc", "save_labels"]
