"""Boxes that mark cells in an image."""

from autopatcher.io.labels._voc import Box, find_voc, read_voc

__all__ = ["Box", "find_voc", "read_voc"]
