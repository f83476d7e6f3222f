"""The compiled loops of the search for a fan of straight edges."""

import math

import numba
import numpy as np

from autopatcher.core import Image, Vector, compiled

_SHORTEST_RAY = 12.0
"""Added to a ray's length in samples, so that a stub at the border cannot score."""


@compiled(fastmath=True)
def ray_scores(edges: Image, apexes: Vector, angles_rad: Vector, reach: int) -> Image:
    """How steadily an edge of one sign runs along each ray, as (angle, apex).

    `edges` is (row, column, 4): the gradient's direction, its weight, and whether the sample is seen.
    Running sums along parallel lines serve all apexes at once.
    """
    rows, columns = edges.shape[:2]
    middle_x, middle_y = (columns - 1) / 2, (rows - 1) / 2
    scores = np.zeros((len(angles_rad), len(apexes)), np.float32)
    size = int(math.hypot(rows, columns)) + 4
    votes, counts = np.zeros((size, size), np.float32), np.zeros((size, size), np.float32)
    for index, angle in enumerate(angles_rad):
        cos, sin = math.cos(angle), math.sin(angle)
        half_length = int(abs(cos) * middle_x + abs(sin) * middle_y)
        half_width = int(abs(sin) * middle_x + abs(cos) * middle_y)
        for line in range(2 * half_width + 1):
            x = middle_x + 0.5 - half_length * cos - (line - half_width) * sin
            y = middle_y + 0.5 - half_length * sin + (line - half_width) * cos
            vote = count = 0.0
            for step in range(2 * half_length + 1):
                if 0 <= x < columns and 0 <= y < rows:
                    row, column = numba.uint32(y), numba.uint32(x)
                    across = edges[row, column, 1] * cos - edges[row, column, 0] * sin
                    square = across * across
                    vote += edges[row, column, 2] * across * square * square * square
                    count += edges[row, column, 3]
                votes[line, step], counts[line, step] = vote, count
                x, y = x + cos, y + sin
        for apex in range(len(apexes)):
            x, y = apexes[apex, 0] - middle_x, apexes[apex, 1] - middle_y
            place, start = y * cos - x * sin + half_width, int(x * cos + y * sin + half_length + 0.5)
            first, last = max(start, 0), min(start + reach, 2 * half_length)
            if 0 <= place < 2 * half_width and first < last:
                line = int(place)
                near = votes[line, last] - votes[line, first]
                far = votes[line + 1, last] - votes[line + 1, first]
                length = counts[line, last] - counts[line, first] + _SHORTEST_RAY
                scores[index, apex] = (near + (place - line) * (far - near)) / math.sqrt(length)
    return scores
