"""Exact statistics of each cell's nearest neighbours, without ever storing the neighbours.

Cells are sorted into horizontal bands, and by x within a band, so a disc is a few runs of the array.
"""

import math

import numpy as np

from autopatcher.core import Image, compiled

_SLICES = 8
_ENTROPY_BINS = 10
_compiled = compiled(error_model="numpy")


@_compiled
def _gather(
    x: Image, y: Image, bands: Image, starts: Image, cell: int, radius: float, found: Image, squares: Image
) -> int:
    """Fill in the other cells within `radius` and their squared distances. Lengths are in band heights."""
    count, x0, y0 = 0, x[cell], y[cell]
    for band in range(np.searchsorted(bands, y0 - radius - 1), len(bands)):
        if bands[band] > y0 + radius:
            break
        first, end = starts[band], starts[band + 1]
        for other in range(first + np.searchsorted(x[first:end], x0 - radius), end):
            if x[other] > x0 + radius:
                break
            square = (x[other] - x0) ** 2 + (y[other] - y0) ** 2
            found[count], squares[count] = other, square
            count += (square <= radius * radius) & (other != cell)
    return count


@_compiled
def _order(keys: Image, ties: Image) -> Image:
    """An argsort in linear time for keys that are spread about evenly."""
    count, low, high = len(keys), keys[0], keys[0]
    for key in keys:
        low, high = min(low, key), max(high, key)
    scale = (2 * count - 1) / max(high - low, 1e-12)
    places, order = np.zeros(2 * count + 1, np.int32), np.empty(count, np.int32)
    for key in keys:
        places[int((key - low) * scale) + 1] += 1
    for bucket in range(2 * count):
        places[bucket + 1] += places[bucket]
    for item in range(count):
        bucket = int((keys[item] - low) * scale)
        order[places[bucket]] = item
        places[bucket] += 1
    for end in range(1, count):
        item, place = order[end], end
        while place and (keys[order[place - 1]], ties[order[place - 1]]) > (keys[item], ties[item]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = item
    return order


@_compiled
def _hull(dx: Image, dy: Image, by_x: Image, k: int) -> tuple[float, float]:
    """Area and perimeter of the convex hull of the first `k` points, by Andrew's monotone chain."""
    members, chain, count = np.empty(k + 1, np.int32), np.empty(k, np.int32), 0
    for point in by_x:
        members[count] = point
        count += point < k
    area = perimeter = 0.0
    for side in (1.0, -1.0):
        size, left, right = 0, members[0], members[k - 1]
        for c in members[:k]:
            across = (dx[right] - dx[left]) * (dy[c] - dy[left]) - (dy[right] - dy[left]) * (dx[c] - dx[left])
            if side * across > 0 and c != right:
                continue
            while size >= 2:
                a, b = chain[size - 2], chain[size - 1]
                if side * ((dx[b] - dx[a]) * (dy[c] - dy[a]) - (dy[b] - dy[a]) * (dx[c] - dx[a])) > 0:
                    break
                size -= 1
            chain[size] = c
            size += 1
        for link in range(size - 1):
            a, b = chain[link], chain[link + 1]
            area += side * (dx[a] * dy[b] - dx[b] * dy[a]) / 2
            perimeter += math.hypot(dx[b] - dx[a], dy[b] - dy[a])
    return area, perimeter


@_compiled
def _describe_distances(distances: Image, out: Image) -> None:
    k, mean, farthest = len(distances), distances.sum() / len(distances), distances[-1]
    second = third = fourth = entropy = 0.0
    bins, scale = np.zeros(_ENTROPY_BINS), _ENTROPY_BINS / max(farthest, 1e-12)
    for distance in distances:
        off = distance - mean
        second, third, fourth = second + off**2, third + off**3, fourth + off**4
        bins[min(int(distance * scale), _ENTROPY_BINS - 1)] += 1
    for count in bins:
        entropy -= count / k * math.log(max(count, 1) / k)
    deviation = math.sqrt(second / k)
    out[0], out[1], out[2] = mean, deviation, farthest
    out[3], out[4], out[5] = third / k / deviation**3, fourth / k / deviation**4 - 3, entropy


@_compiled
def _describe_slices(counts: Image, sums: Image, squares: Image, k: int, out: Image, moments: Image) -> None:
    shannon = simpson = imbalance = 0.0
    for this in range(_SLICES):
        share = counts[this] / k
        shannon -= share * math.log(max(counts[this], 1) / k)
        simpson += share**2
        imbalance = max(imbalance, share - counts[_SLICES - 1 - this] / k)
    out[8], out[9], out[10] = shannon, simpson, imbalance
    for column in range(len(squares)):
        total = contrast = 0.0
        for this in range(_SLICES):
            facing = _SLICES - 1 - this
            total += sums[this, column]
            if counts[this] and counts[facing]:
                step = sums[this, column] / counts[this] - sums[facing, column] / counts[facing]
                contrast = max(contrast, step)
        moments[column, 0], moments[column, 2] = total / k, contrast
        moments[column, 1] = math.sqrt(max(squares[column] / k - (total / k) ** 2, 0.0))


@_compiled
def _slice(dx: float, dy: float) -> int:
    """The 45° slice of a direction, numbered so that opposite slices add up to 7."""
    return 4 * (dy > 0) + 2 * (dx > 0) + ((abs(dx) > abs(dy)) != (dy > 0))


@_compiled
def describe(
    x: Image, y: Image, bands: Image, starts: Image, first: int, end: int, ks: Image, values: Image
) -> tuple[Image, Image]:
    """For the cells `first` to `end` and each of the rising `ks`: 11 numbers, and 3 for each of `values`."""
    most, columns, radius = ks[-1], values.shape[1], 1.0
    shapes, moments = np.empty((end - first, len(ks), 11)), np.empty((end - first, len(ks), columns, 3))
    found, squared = np.empty(len(x) + 1, np.int32), np.empty(len(x) + 1)
    dx, dy, distances = np.empty(most), np.empty(most), np.empty(most)
    for cell in range(first, end):
        count = 0
        while count < most:
            count = _gather(x, y, bands, starts, cell, radius, found, squared)
            radius *= 1.2
        nearest, done = _order(squared[:count], squared), 0
        for rank in range(most):
            other = found[nearest[rank]]
            dx[rank], dy[rank] = x[other] - x[cell], y[other] - y[cell]
            distances[rank] = math.sqrt(squared[nearest[rank]])
        radius, by_x = max(1.04 * distances[-1], 0.1), _order(dx, dy)
        counts, sums, squares = np.zeros(_SLICES), np.zeros((_SLICES, columns)), np.zeros(columns)
        for step in range(len(ks)):
            k, out = ks[step], shapes[cell - first, step]
            for rank in range(done, k):
                this, other = _slice(dx[rank], dy[rank]), found[nearest[rank]]
                counts[this] += 1
                for column in range(columns):
                    sums[this, column] += values[other, column]
                    squares[column] += values[other, column] ** 2
            done = k
            _describe_distances(distances[:k], out)
            out[6], out[7] = _hull(dx, dy, by_x, k)
            _describe_slices(counts, sums, squares, k, out, moments[cell - first, step])
    return shapes, moments


@_compiled
def count_within(
    x: Image, y: Image, bands: Image, starts: Image, first: int, end: int, radii: Image
) -> Image:
    """How many other cells lie nearer than each of the rising `radii`."""
    counts = np.empty((end - first, len(radii)))
    found, squared = np.empty(len(x) + 1, np.int32), np.empty(len(x) + 1)
    for cell in range(first, end):
        count = _gather(x, y, bands, starts, cell, radii[-1], found, squared)
        for step in range(len(radii)):
            limit, nearer = radii[step] ** 2, 0
            for place in range(count):
                nearer += squared[place] < limit
            counts[cell - first, step] = nearer
    return counts
