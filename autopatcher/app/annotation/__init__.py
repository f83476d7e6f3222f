"""Labelling without a window: a document of marks with undo and autosave."""

from autopatcher.app.annotation._document import Annotation

__all__ = ["Annotation"]
