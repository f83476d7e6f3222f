"""Finds the tip of a patch pipette in an image or a focus stack."""

from autopatcher.vision.pipette._find import METHODS, find_tip
from autopatcher.vision.pipette._projections import Projection, projections
from autopatcher.vision.pipette._result import Miss, TipDetection, TipHint

__all__ = ["METHODS", "Miss", "Projection", "TipDetection", "TipHint", "find_tip", "projections"]
