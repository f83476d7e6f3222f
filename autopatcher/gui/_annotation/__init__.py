"""The tool windows in which cells are labelled and the detector is trained."""

from autopatcher.gui._annotation._tool import LabellingTool
from autopatcher.gui._annotation._training import MODEL_KINDS, TrainingTool, use_model

__all__ = ["MODEL_KINDS", "LabellingTool", "TrainingTool", "use_model"]
