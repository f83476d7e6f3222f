"""Shape and grey level of each body, defined as in ImageJ's particle analysis (Štajduhar 2019, 5.4.2)."""

import cv2
import numpy as np

from autopatcher.core import Image, compiled

_CHAIN_EXCESS = 1.055  # an 8-connected outline over the smooth curve that it follows
_SHAPE = ("centre_x", "centre_y", "area", "perimeter", "width", "height", "feret", "major", "minor", "hull")
_GREY = ("mean", "std", "min", "median", "max", "mode", "skewness", "kurtosis")


def measure(bodies: Image, grey: Image, numbers: Image, pixel_um: float) -> tuple[Image, dict[str, Image]]:
    """The (n, 2) centroids in pixels, and named columns, for the bodies with these `numbers`."""
    boxes = _boxes(bodies, int(numbers.max(initial=0)))
    rows = np.zeros((len(numbers), len(_SHAPE) + len(_GREY)))
    for row, number in zip(rows, numbers, strict=True):
        x0, y0, x1, y1 = boxes[number]
        mask = (bodies[y0:y1, x0:x1] == number).view(np.uint8)
        outline = max(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], key=len)
        cv2.drawContours(mask, [outline], 0, 1, cv2.FILLED)  # a pale nucleus belongs to its cell
        _describe(mask, grey[y0:y1, x0:x1].copy(), outline[:, 0], cv2.convexHull(outline)[:, 0], row)
    raw = dict(zip(_SHAPE + _GREY, rows.T, strict=True))
    area = raw["area"]
    columns = {
        "area_um2": area * pixel_um**2,
        **{f"{name}_um": raw[name] * pixel_um for name in ("perimeter", "width", "height", "feret")},
        "circularity": np.minimum(4 * np.pi * area / raw["perimeter"] ** 2, 1),
        "roundness": np.minimum(4 * area / (np.pi * raw["major"] ** 2), 1),
        "aspect_ratio": raw["major"] / raw["minor"],
        "solidity": np.minimum(area / raw["hull"], 1),
        **{f"grey_{name}": raw[name] for name in _GREY},
    }
    return rows[:, :2] + boxes[numbers, :2], columns


@compiled()
def _boxes(bodies: Image, highest: int) -> Image:
    boxes = np.zeros((highest + 1, 4), np.int64)
    boxes[:, :2] = max(bodies.shape)
    for y in range(bodies.shape[0]):
        for x in range(bodies.shape[1]):
            if 0 < bodies[y, x] <= highest:
                box = boxes[bodies[y, x]]
                box[0], box[1], box[2], box[3] = min(box[0], x), min(box[1], y), max(box[2], x + 1), y + 1
    return boxes


@compiled()
def _describe(mask: Image, grey: Image, outline: Image, hull: Image, row: Image) -> None:
    """Fill `row` in the order of `_SHAPE` and `_GREY`. Outlines run half a pixel inside the true edge."""
    count = sum_x = sum_y = sum_xx = sum_xy = sum_yy = 0.0
    histogram = np.zeros(256)
    for y in range(mask.shape[0]):
        for x in range(mask.shape[1]):
            if mask[y, x]:
                count, sum_x, sum_y = count + 1, sum_x + x, sum_y + y
                sum_xx, sum_xy, sum_yy = sum_xx + x * x, sum_xy + x * y, sum_yy + y * y
                histogram[int(grey[y, x] + 0.5)] += 1
    mean_x, mean_y = sum_x / count, sum_y / count
    xx, yy = sum_xx / count - mean_x**2 + 1 / 12, sum_yy / count - mean_y**2 + 1 / 12
    spread = np.hypot((xx - yy) / 2, sum_xy / count - mean_x * mean_y)
    feret = hull_area = lattice_points = length = 0.0
    for corner in range(len(hull)):
        (x0, y0), (x1, y1) = hull[corner - 1], hull[corner]
        hull_area += (x0 * y1 - x1 * y0) / 2
        lattice_points += max(abs(x1 - x0), abs(y1 - y0))
        for other in range(corner):
            feret = max(feret, (hull[other, 0] - x1) ** 2 + (hull[other, 1] - y1) ** 2)
    for corner in range(len(outline)):
        (x0, y0), (x1, y1) = outline[corner - 1], outline[corner]
        length += np.hypot(x1 - x0, y1 - y0)
    row[0], row[1], row[2], row[3] = mean_x, mean_y, count, length / _CHAIN_EXCESS + np.pi
    row[4], row[5], row[6] = mask.shape[1], mask.shape[0], np.sqrt(feret) + 1
    row[7], row[8] = 4 * np.sqrt((xx + yy) / 2 + spread), 4 * np.sqrt((xx + yy) / 2 - spread)
    row[9] = abs(hull_area) + lattice_points / 2 + 1
    _describe_grey(histogram, count, row[10:])


@compiled()
def _describe_grey(histogram: Image, count: float, row: Image) -> None:
    levels = np.flatnonzero(histogram)
    mean = second = third = fourth = seen = 0.0
    for level in levels:
        mean += histogram[level] * level / count
        if seen < count / 2:
            row[3] = level
        seen += histogram[level]
    for level in levels:
        share, off = histogram[level] / count, level - mean
        second, third, fourth = second + share * off**2, third + share * off**3, fourth + share * off**4
    row[0], row[1], row[2], row[4], row[5] = mean, np.sqrt(second), levels[0], levels[-1], histogram.argmax()
    if len(levels) > 1:
        row[6], row[7] = third / second**1.5, fourth / second**2 - 3
