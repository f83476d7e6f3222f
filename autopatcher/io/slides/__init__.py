"""Scanned slides and large images, read region by region from their pyramids."""

from autopatcher.io.slides._open import SLIDE_SUFFIXES, open_slide
from autopatcher.io.slides._slide import Level, Slide

__all__ = ["SLIDE_SUFFIXES", "Level", "Slide", "open_slide"]
