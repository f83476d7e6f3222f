"""Labelling without a window: a document of marks with undo and autosave, and labels as training data."""

from autopatcher.app.annotation._document import Annotation
from autopatcher.app.annotation._library import labels_folder, open_annotation
from autopatcher.app.annotation._proposals import PatchedCell, add_new, patched_cells, propose
from autopatcher.app.annotation._training_set import TrainingSet, load_training_set, score_rows

__all__ = [
    "Annotation",
    "PatchedCell",
    "TrainingSet",
    "add_new",
    "labels_folder",
    "load_training_set",
    "open_annotation",
    "patched_cells",
    "propose",
    "score_rows",
]
