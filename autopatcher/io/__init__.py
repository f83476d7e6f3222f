"""Readers and writers for images, recordings, tables and labels."""

from autopatcher.io._text import read_text

__all__ = ["read_text"]
