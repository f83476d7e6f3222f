"""One iteration of the total-variation solver on the processor."""

import cv2
import numpy as np

from autopatcher.core import compiled
from autopatcher.vision.dic._fourier import Shape
from autopatcher.vision.dic._model import Plane, as_plane
from autopatcher.vision.dic._problem import RELAXATION, TINY, Problem

_compiled = compiled(fastmath=True, error_model="numpy")


class CpuIteration:
    """Works in place throughout: fresh arrays of a frame's size cost as much as the arithmetic."""

    def __init__(self, problem: Problem, start: Plane) -> None:
        self._problem = problem
        self._flipped = as_plane(problem.kernel[::-1, ::-1])
        self._estimate = start
        self._edges = np.zeros((4, *start.shape), np.float32)
        self._edges[0, :, :-1], self._edges[1, :-1] = np.diff(start, axis=1), np.diff(start, axis=0)
        self._floor = np.stack([start, np.zeros_like(start)])
        self._misfit, self._force = np.empty_like(start), np.empty_like(start)
        self._padded = np.empty(problem.padded_shape, np.float32)
        self._data_spectrum = _packed(problem.data_spectrum, problem.padded_shape)
        self._edge_spectrum = _packed(problem.edge_spectrum, problem.padded_shape)

    def step(self, edge_penalty: float, floor_penalty: float) -> None:
        problem, estimate, misfit, force = self._problem, self._estimate, self._misfit, self._force
        cv2.filter2D(estimate, -1, self._flipped, dst=misfit, borderType=cv2.BORDER_CONSTANT)
        _to_misfit(misfit.ravel(), problem.image.ravel(), problem.known.ravel())
        cv2.filter2D(misfit, -1, problem.kernel, dst=force, borderType=cv2.BORDER_CONSTANT)
        _add_edge_force(force, estimate, self._edges, problem.weight, np.float32(edge_penalty))
        if problem.sparsity is not None:
            _add_floor_force(force, estimate, self._floor, problem.sparsity, np.float32(floor_penalty))
        estimate += self._preconditioned(force, np.float32(edge_penalty), np.float32(floor_penalty))

    def estimate(self) -> Plane:
        return self._estimate

    def _preconditioned(self, force: Plane, edge_penalty: np.float32, floor_penalty: np.float32) -> Plane:
        padded, (height, width) = self._padded, force.shape
        padded[:height, :width], padded[height:], padded[:height, width:] = force, 0, 0
        cv2.dft(padded, dst=padded)
        _divide(padded.ravel(), self._data_spectrum, self._edge_spectrum, edge_penalty, floor_penalty)
        cv2.idft(padded, dst=padded, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)
        return padded[:height, :width]


def _packed(half_spectrum: Plane, shape: Shape) -> Plane:
    """A real `rfft2` spectrum, flat, in the order in which OpenCV packs real and imaginary parts (CCS)."""
    rows, columns = ((np.arange(size) + 1) // 2 for size in shape)
    packed = half_spectrum.take(columns, axis=1)
    for column in (0,) if shape[1] % 2 else (0, -1):
        packed[:, column] = half_spectrum[rows, column]
    return packed.ravel()


@_compiled
def _to_misfit(predicted: Plane, image: Plane, known: Plane) -> None:
    for i in range(len(predicted)):
        predicted[i] = known[i] * (image[i] - predicted[i])


@_compiled
def _divide(spectrum: Plane, data: Plane, edge: Plane, edge_penalty: np.float32, floor: np.float32) -> None:
    for i in range(len(spectrum)):
        spectrum[i] /= data[i] + edge_penalty * edge[i] + floor


@_compiled
def _add_edge_force(force: Plane, estimate: Plane, edges: Plane, weight: Plane, penalty: np.float32) -> None:
    """Update `edges` (the shrunk gradient in x and y, then its multipliers) and add their pull.

    Each loop touches few arrays, or the compiler would not vectorise it.
    """
    height, width = estimate.shape
    rows = np.zeros((6, width), np.float32)
    slope_x, slope_y, kept, pull_x, pull_y, pull_above = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    for y in range(height):
        row, below, limit, total = estimate[y], estimate[min(y + 1, height - 1)], weight[y], force[y]
        edge_x, edge_y, dual_x, dual_y = edges[0, y], edges[1, y], edges[2, y], edges[3, y]
        for x in range(width - 1):
            slope_x[x] = row[x + 1] - row[x]
        for x in range(width):
            slope_y[x] = below[x] - row[x]
        _ascend(dual_x, edge_x, slope_x, penalty)
        _ascend(dual_y, edge_y, slope_y, penalty)
        for x in range(width):
            size = np.sqrt(dual_x[x] * dual_x[x] + dual_y[x] * dual_y[x] + np.float32(TINY))
            kept[x] = min(np.float32(1), limit[x] / size)
        _shrink(dual_x, edge_x, pull_x, slope_x, kept, penalty)
        _shrink(dual_y, edge_y, pull_y, slope_y, kept, penalty)
        for x in range(width):
            total[x] += pull_above[x] - pull_y[x] - pull_x[x]
        for x in range(width - 1):
            total[x + 1] += pull_x[x]
        pull_y, pull_above = pull_above, pull_y


@_compiled
def _ascend(dual: Plane, split: Plane, actual: Plane, penalty: np.float32) -> None:
    for x in range(len(dual)):
        dual[x] += penalty * (split[x] + np.float32(RELAXATION) * (actual[x] - split[x]))


@_compiled
def _shrink(dual: Plane, edge: Plane, pull: Plane, slope: Plane, kept: Plane, penalty: np.float32) -> None:
    for x in range(len(dual)):
        edge[x] = (np.float32(1) - kept[x]) * dual[x] / penalty
        dual[x] *= kept[x]
    for x in range(len(dual)):
        pull[x] = penalty * (edge[x] - slope[x]) - dual[x]


@_compiled
def _add_floor_force(
    force: Plane, estimate: Plane, floor: Plane, sparsity: Plane, penalty: np.float32
) -> None:
    """Update `floor` (the non-negative copy, then its multiplier) and add its pull."""
    for y in range(len(estimate)):
        row, copy, dual, limit, total = estimate[y], floor[0, y], floor[1, y], sparsity[y], force[y]
        _ascend(dual, copy, row, penalty)
        for x in range(len(row)):
            kept = min(dual[x], limit[x])
            dual[x], copy[x] = kept, (dual[x] - kept) / penalty
        for x in range(len(row)):
            total[x] += penalty * (copy[x] - row[x]) - dual[x]
