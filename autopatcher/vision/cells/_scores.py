"""How well detections agree with labelled boxes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from autopatcher.vision.cells._boxes import Corners, overlaps
from autopatcher.vision.cells._merge import DetectedCell

_Fit = Callable[[DetectedCell, NDArray[np.float64]], NDArray[np.floating]]
"""How well a cell fits each of (n, 4) boxes; 0 where it is no hit."""


@dataclass(frozen=True)
class DetectionScores:
    """A ratio with nothing to divide by is 0."""

    precision: float
    recall: float
    f1: float
    average_precision: float
    """At an intersection over union of 0.5, over all scores, as in Pascal VOC since 2010."""
    hits: int
    detections: int
    labels: int


def score_detections(
    found: Sequence[Sequence[DetectedCell]], labelled: Sequence[Sequence[Corners]], threshold: float = 0.0
) -> DetectionScores:
    """Score the cells found in each image against its boxes, given as (x0, y0, x1, y1).

    Precision, recall and F1 count the cells from `threshold` up, best first; a hit is a centre inside a box
    that is not yet taken. Average precision uses all cells, so detect with a low threshold for it.
    """
    labels = sum(len(boxes) for boxes in labelled)
    sure = [[cell for cell in cells if cell.score >= threshold] for cells in found]
    hit = _hits(sure, labelled, _centre_inside)
    hits, detections = int(hit.sum()), len(hit)
    overlapping = _hits(found, labelled, _half_overlapping)
    precisions = np.cumsum(overlapping) / np.arange(1, len(overlapping) + 1)
    best_from_here = np.maximum.accumulate(precisions[::-1])[::-1]
    return DetectionScores(
        precision=hits / max(detections, 1),
        recall=hits / max(labels, 1),
        f1=2 * hits / max(detections + labels, 1),
        average_precision=float(best_from_here[overlapping].sum()) / max(labels, 1),
        hits=hits,
        detections=detections,
        labels=labels,
    )


def _hits(
    found: Sequence[Sequence[DetectedCell]], labelled: Sequence[Sequence[Corners]], fit: _Fit
) -> NDArray[np.bool_]:
    """Whether each cell is a hit, by falling score over all images."""
    outcomes = []
    for cells, boxes in zip(found, labelled, strict=True):
        free = np.array(boxes, dtype=float).reshape(-1, 4)
        for cell in sorted(cells, key=lambda cell: -cell.score):
            fits = fit(cell, free)
            outcomes.append((-cell.score, bool(fits.any())))
            if fits.any():
                free = np.delete(free, fits.argmax(), axis=0)
    return np.array([hit for _, hit in sorted(outcomes)], dtype=bool)


def _centre_inside(cell: DetectedCell, boxes: NDArray[np.float64]) -> NDArray[np.floating]:
    centre = np.array([cell.x_px, cell.y_px])
    inside = ((boxes[:, :2] <= centre) & (centre <= boxes[:, 2:])).all(axis=1)
    nearness: NDArray[np.floating] = inside / (1 + np.hypot(*((boxes[:, :2] + boxes[:, 2:]) / 2 - centre).T))
    return nearness


def _half_overlapping(cell: DetectedCell, boxes: NDArray[np.float64]) -> NDArray[np.floating]:
    overlap = overlaps(np.array([cell.box_px]), boxes)[0]
    return np.where(overlap >= 0.5, overlap, 0)
