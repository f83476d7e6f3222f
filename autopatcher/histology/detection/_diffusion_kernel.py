"""The inner loop. Sums are never reordered, so that a pixel's value does not depend on its tile."""

import numpy as np

from autopatcher.core import Image, compiled

_F = np.float32
_Series = tuple[np.float32, np.float32, np.float32, np.float32]


@compiled(fastmath={"contract"}, inline="always")
def _flow(step: np.float32, series: _Series) -> np.float32:
    """d·exp(-(d/λ)²). The exponential is a series to the 16th power, which vectorises where exp does not."""
    most, first, second, third = series
    square = step * step
    square = square if square < most else most
    g = _F(1) + square * (first + square * (second + square * third))
    g *= g
    g *= g
    g *= g
    return step * g * g


@compiled(fastmath={"contract"})
def _find_flows(row: Image, next_row: Image, series: _Series, east: Image, below: Image) -> None:
    """The flows into a row from the east and from below. Each serves both of its pixels."""
    right, next_right = row[1:], next_row[1:]
    from_east, south, south_east, south_west = east[1:], below[0], below[1, 1:], below[2, 1:]
    for x in range(len(right)):
        here, beside, under, across = row[x], right[x], next_row[x], next_right[x]
        from_east[x], south[x] = _flow(beside - here, series), _flow(under - here, series)
        south_east[x], south_west[x] = _flow(across - here, series), _flow(under - beside, series)
    south[len(right)] = _flow(next_row[-1] - row[-1], series)


@compiled(fastmath={"contract"})
def _add_flows(row: Image, east: Image, above: Image, below: Image, time_step: np.float32) -> None:
    south, south_east, south_west = below[0], below[1], below[2]
    north, north_west, north_east = above[0], above[1], above[2]
    for x in range(len(row)):
        straight = east[x + 1] - east[x] + south[x] - north[x]
        diagonal = south_east[x + 1] - north_west[x] + south_west[x] - north_east[x + 1]
        row[x] += time_step * (straight + _F(0.5) * diagonal)


@compiled()
def diffuse_in_place(image: Image, edge: float, steps: int, time_step: np.float32) -> None:
    """Each step follows one row behind the last, to stay in the cache. No flow crosses the border."""
    height, width = image.shape
    most = 16 * edge**2
    series = _F(most), _F(-1 / most), _F(1 / (2 * most**2)), _F(-1 / (6 * most**3))
    east, flows = np.zeros(width + 1, np.float32), np.zeros((steps, 2, 3, width + 1), np.float32)
    for front in range(height + steps - 1):
        for step in range(max(front - height + 1, 0), min(front + 1, steps)):
            y = front - step
            above, below = flows[step, y % 2], flows[step, 1 - y % 2]
            _find_flows(image[y], image[min(y + 1, height - 1)], series, east, below)
            if y + 1 == height:
                below[:] = 0
            _add_flows(image[y], east, above, below, time_step)
