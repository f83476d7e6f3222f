"""Finding somata in DIC planes and stacks, scoring the result, and training on new labels.

Importing this package does not import torch; loading a model does.
"""

from autopatcher.vision.cells._detector import Detector, load_detector
from autopatcher.vision.cells._examples import TrainingExample
from autopatcher.vision.cells._fine_tune import TrainingProgress, TrainingResult, checkpoint_path, fine_tune
from autopatcher.vision.cells._merge import DetectedCell, merge_boxes
from autopatcher.vision.cells._planes import PreparedPlanes, prepare_planes
from autopatcher.vision.cells._scores import DetectionScores, score_detections
from autopatcher.vision.cells._settings import DetectorSettings, TrainingSettings

__all__ = [
    "DetectedCell",
    "DetectionScores",
    "Detector",
    "DetectorSettings",
    "PreparedPlanes",
    "TrainingExample",
    "TrainingProgress",
    "TrainingResult",
    "TrainingSettings",
    "checkpoint_path",
    "fine_tune",
    "load_detector",
    "merge_boxes",
    "prepare_planes",
    "score_detections",
]
