"""The inner loop. Sums are never reordered, so that a pixel's value does not depend on its tile."""

import numpy as np

from autopatcher.core import Image, compiled

_F = np.float32


@compiled(fastmath={"contract"})
def _flows(source: Image, target: Image, inverse_square: np.float32, flows: Image) -> None:
    """d·exp(-(d/λ)²). The exponential is a series to the 16th power, which vectorises where exp does not."""
    for x in range(len(flows)):
        step = source[x] - target[x]
        t = step * step * inverse_square * _F(1 / 16)
        t = t if t < _F(1) else _F(1)
        g = _F(1) - t * (_F(1) - t * (_F(1 / 2) - t * (_F(1 / 6) - t * _F(1 / 24))))
        g *= g
        g *= g
        g *= g
        flows[x] = step * g * g


@compiled(fastmath={"contract"})
def diffusion_step(image: Image, inverse_square: np.float32, time_step: np.float32) -> None:
    """One step in place. Each flow is computed once for both of its pixels; none crosses the border."""
    height, width = image.shape
    east = np.zeros(width + 1, np.float32)
    above = np.zeros((3, width + 1), np.float32)
    below = np.zeros((3, width + 1), np.float32)
    for y in range(height):
        row, next_row = image[y], image[min(y + 1, height - 1)]
        south, south_east, south_west = below[0], below[1], below[2]
        north, north_west, north_east = above[0], above[1], above[2]
        _flows(row[1:], row, inverse_square, east[1:width])
        if y + 1 < height:
            _flows(next_row, row, inverse_square, south[:width])
            _flows(next_row[1:], row, inverse_square, south_east[1:width])
            _flows(next_row, row[1:], inverse_square, south_west[1:width])
        else:
            below[:] = 0
        for x in range(width):
            straight = east[x + 1] - east[x] + south[x] - north[x]
            diagonal = south_east[x + 1] - north_west[x] + south_west[x] - north_east[x + 1]
            row[x] += time_step * (straight + _F(0.5) * diagonal)
        above, below = below, above
