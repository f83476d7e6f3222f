"""Watershed basins, and the body in each by Otsu's threshold (Štajduhar 2019, 4.3.2).

The flood is our own because a basin must end at a set distance from its seed, which lets tiles agree.
"""

import numpy as np

from autopatcher.core import Image, compiled
from autopatcher.histology.detection._seeds import Seeds

_LEVELS = 256
_FRAME = -1
_BACKGROUND = 0.9  # of white; the flood stops there, which spares it most of the image


def segment(diffused: Image, seeds: Seeds, white: float) -> Image:
    """(y, x) int32: 0 for background, i + 1 for the body of seed i."""
    levels = np.pad(np.clip(diffused, 0, _LEVELS - 1).astype(np.uint8), 1)
    centres = np.minimum(seeds.points + 0.5, np.array(diffused.shape[::-1]) - 1).astype(np.int32) + 1
    bodies = np.zeros(levels.shape, np.int32)
    _mark_cores(bodies, centres, seeds.core.astype(float))
    basins = bodies.copy()
    basins[[0, -1]] = basins[:, [0, -1]] = _FRAME
    highest = min(int(_BACKGROUND * white), _LEVELS - 1)  # the flood has no queue above that
    _flood(levels, basins, centres, np.round(seeds.reach).astype(np.int32) ** 2, highest)
    _grow_bodies(levels, basins, bodies, _thresholds(levels, basins, centres, white))
    return bodies[1:-1, 1:-1]


@compiled()
def _mark_cores(bodies: Image, centres: Image, radii: Image) -> None:
    height, width = bodies.shape
    for seed in range(len(centres)):
        x0, y0, side = centres[seed, 0], centres[seed, 1], int(radii[seed])
        for y in range(max(y0 - side, 1), min(y0 + side + 1, height - 1)):
            for x in range(max(x0 - side, 1), min(x0 + side + 1, width - 1)):
                if (x - x0) ** 2 + (y - y0) ** 2 <= side * (side + 1):
                    bodies[y, x] = seed + 1


@compiled()
def _flood(levels: Image, basins: Image, centres: Image, squared_reach: Image, highest: int) -> None:
    """Meyer's flooding, with a first-in first-out queue for each grey level."""
    width = basins.shape[1]
    grey, basin = levels.ravel(), basins.ravel()
    counts = np.zeros(_LEVELS, np.int64)
    for value in grey:
        counts[value] += 1
    heads = np.cumsum(counts) - counts
    tails, queue = heads.copy(), np.empty(len(grey), np.int32)
    for pixel in range(len(grey)):
        if basin[pixel] > 0:
            queue[tails[grey[pixel]]] = pixel
            tails[grey[pixel]] += 1
    level = 0
    while level <= highest:
        if heads[level] == tails[level]:
            level += 1
            continue
        pixel = queue[heads[level]]
        heads[level] += 1
        seed, row = basin[pixel] - 1, pixel // width
        if (pixel - row * width - centres[seed, 0]) ** 2 + (row - centres[seed, 1]) ** 2 > squared_reach[
            seed
        ]:
            continue
        for neighbour in (pixel - width, pixel - 1, pixel + 1, pixel + width):
            if basin[neighbour] == 0:
                basin[neighbour] = seed + 1
                queue[tails[grey[neighbour]]] = neighbour
                tails[grey[neighbour]] += 1
                level = min(level, grey[neighbour])


@compiled()
def _thresholds(levels: Image, basins: Image, centres: Image, white: float) -> Image:
    """Otsu's level in each basin, but at least halfway from the seed to the background.

    A crowded basin holds no background, and Otsu's level alone would cut its cell in two.
    """
    histograms = np.zeros((len(centres) + 1, _LEVELS), np.int32)
    grey, basin = levels.ravel(), basins.ravel()
    for pixel in range(len(grey)):
        if basin[pixel] > 0:
            histograms[basin[pixel], grey[pixel]] += 1
    thresholds = np.zeros(len(histograms))
    for seed in range(1, len(histograms)):
        counts = histograms[seed]
        total, mass = counts.sum(), (counts * np.arange(_LEVELS)).sum()
        below, mass_below, best = 0.0, 0.0, 0.0
        for level in range(_LEVELS):
            below += counts[level]
            mass_below += counts[level] * level
            if 0 < below < total:
                between = (mass * below - mass_below * total) ** 2 / (below * (total - below))
                if between > best:
                    best, thresholds[seed] = between, level
        halfway = (levels[centres[seed - 1, 1], centres[seed - 1, 0]] + white) / 2
        thresholds[seed] = max(thresholds[seed], halfway)
    return thresholds


@compiled()
def _grow_bodies(levels: Image, basins: Image, bodies: Image, thresholds: Image) -> None:
    """From each core, over the dark pixels of its basin."""
    width = basins.shape[1]
    grey, basin, body = levels.ravel(), basins.ravel(), bodies.ravel()
    stack, count = np.empty(len(grey), np.int32), 0
    for pixel in range(len(grey)):
        if body[pixel]:
            stack[count] = pixel
            count += 1
    while count:
        count -= 1
        pixel = stack[count]
        seed = body[pixel]
        for neighbour in (pixel - width, pixel - 1, pixel + 1, pixel + width):
            if basin[neighbour] == seed and not body[neighbour] and grey[neighbour] <= thresholds[seed]:
                body[neighbour] = seed
                stack[count] = neighbour
                count += 1
