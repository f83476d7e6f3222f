"""What the cell detector and the histology network share. Importing this loads torch."""

from autopatcher.core.networks._speed import fast_precision, frozen

__all__ = ["fast_precision", "frozen"]
