"""Tables of boxes: how they overlap, and how they are read off the network's output."""

import numpy as np
from numpy.typing import NDArray

from autopatcher.vision.cells._layout import (
    CENTRE,
    COLUMNS,
    DEFOCUS_UM,
    DEFOCUS_UNIT_UM,
    HEALTH,
    SCORE,
    SIZE,
    STRIDE_PX,
    USUAL_SIZE_PX,
)

Boxes = NDArray[np.float32]
"""A row per box: x, y, width and height in prepared pixels, score, defocus in µm, health."""
Corners = tuple[float, float, float, float]
"""x0, y0, x1, y1."""

FAINTEST_SCORE = 0.05
_SAME_CELL_OVERLAP = 0.3


def corners(boxes: Boxes) -> Boxes:
    half = boxes[:, SIZE] / 2
    return np.hstack([boxes[:, CENTRE] - half, boxes[:, CENTRE] + half])


def overlaps(some: NDArray[np.floating], others: NDArray[np.floating]) -> NDArray[np.floating]:
    """Intersection over union, (n, m), of boxes given by their corners as (n, 4) and (m, 4)."""
    shared = np.minimum(some[:, None, 2:], others[:, 2:]) - np.maximum(some[:, None, :2], others[:, :2])
    both = shared.clip(0).prod(axis=-1)
    one, other = ((boxes[:, 2:] - boxes[:, :2]).prod(axis=-1) for boxes in (some, others))
    ratio: NDArray[np.floating] = both / np.maximum(one[:, None] + other - both, 1e-9)
    return ratio


def in_units(outputs: NDArray[np.float32]) -> Boxes:
    """Turn (rows, columns, COLUMNS) of network output into the box that each grid point votes for."""
    votes = outputs.copy()
    grid = np.indices(outputs.shape[1::-1]).T
    votes[..., CENTRE] = (outputs[..., CENTRE] + grid) * STRIDE_PX
    votes[..., SIZE] = USUAL_SIZE_PX * np.exp(outputs[..., SIZE].clip(-2, 2))
    votes[..., DEFOCUS_UM] = outputs[..., DEFOCUS_UM].clip(0) * DEFOCUS_UNIT_UM
    votes[..., [SCORE, HEALTH]] = (1 + np.tanh(outputs[..., [SCORE, HEALTH]] / 2)) / 2
    return votes


def elect_boxes(votes: Boxes) -> Boxes:
    """Non-maximum suppression in which each winner becomes the weighted mean of the votes it silences."""
    left = votes[votes[..., SCORE] >= FAINTEST_SCORE]
    left = left[np.argsort(-left[:, SCORE], kind="stable")]
    boxes = []
    while len(left):
        same = overlaps(corners(left[:1]), corners(left))[0] > _SAME_CELL_OVERLAP
        box = np.average(left[same], axis=0, weights=left[same, SCORE] ** 2)
        box[SCORE] = left[0, SCORE]
        boxes.append(box)
        left = left[~same]
    return np.array(boxes, np.float32).reshape(-1, COLUMNS)
