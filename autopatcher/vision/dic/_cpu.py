"""One iteration of the total-variation solver on the processor."""

import cv2
import numpy as np
from numba import njit

from autopatcher.vision.dic._fourier import filtered
from autopatcher.vision.dic._model import Plane, as_plane
from autopatcher.vision.dic._problem import RELAXATION, TINY, Problem

_compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


class CpuIteration:
    def __init__(self, problem: Problem, start: Plane) -> None:
        self._problem = problem
        self._flipped = as_plane(problem.kernel[::-1, ::-1])
        self._estimate = start
        self._edges = np.zeros((4, *start.shape), np.float32)
        self._edges[0, :, :-1], self._edges[1, :-1] = np.diff(start, axis=1), np.diff(start, axis=0)
        self._floor = np.stack([start, np.zeros_like(start)]) if problem.sparsity is not None else None
        self._misfit, self._force = np.empty_like(start), np.empty_like(start)

    def step(self, edge_penalty: float, floor_penalty: float) -> None:
        problem, estimate, misfit, force = self._problem, self._estimate, self._misfit, self._force
        cv2.filter2D(estimate, -1, self._flipped, dst=misfit, borderType=cv2.BORDER_CONSTANT)
        np.subtract(problem.image, misfit, out=misfit)
        misfit *= problem.known
        cv2.filter2D(misfit, -1, problem.kernel, dst=force, borderType=cv2.BORDER_CONSTANT)
        _add_edge_force(force, estimate, self._edges, problem.weight, np.float32(edge_penalty))
        if self._floor is not None:
            _add_floor_force(force, estimate, self._floor, problem.sparsity, np.float32(floor_penalty))
        stiffness = cv2.addWeighted(
            problem.data_spectrum, 1, problem.edge_spectrum, edge_penalty, floor_penalty
        )
        estimate += filtered(force, np.reciprocal(stiffness, out=stiffness), problem.padded_shape)

    def estimate(self) -> Plane:
        return self._estimate


@_compiled  # type: ignore[untyped-decorator]
def _add_edge_force(force: Plane, estimate: Plane, edges: Plane, weight: Plane, penalty: np.float32) -> None:
    """Update `edges` (the shrunk gradient in x and y, then its multipliers) and add their pull."""
    height, width = estimate.shape
    relaxation, tiny, one = np.float32(RELAXATION), np.float32(TINY), np.float32(1)
    slope_x, pull_x = np.zeros(width, np.float32), np.zeros(width + 1, np.float32)
    pull_y, pull_above = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for y in range(height):
        row, below = estimate[y], estimate[min(y + 1, height - 1)]
        edge_x, edge_y, dual_x, dual_y = edges[0, y], edges[1, y], edges[2, y], edges[3, y]
        for x in range(width - 1):
            slope_x[x] = row[x + 1] - row[x]
        for x in range(width):
            slope_y = below[x] - row[x]
            trial_x = dual_x[x] + penalty * (edge_x[x] + relaxation * (slope_x[x] - edge_x[x]))
            trial_y = dual_y[x] + penalty * (edge_y[x] + relaxation * (slope_y - edge_y[x]))
            kept = min(one, weight[y, x] / np.sqrt(trial_x * trial_x + trial_y * trial_y + tiny))
            dual_x[x], dual_y[x] = kept * trial_x, kept * trial_y
            edge_x[x], edge_y[x] = (one - kept) * trial_x / penalty, (one - kept) * trial_y / penalty
            pull_x[x + 1] = (one - kept - kept) * trial_x - penalty * slope_x[x]
            pull_y[x] = (one - kept - kept) * trial_y - penalty * slope_y
        for x in range(width):
            force[y, x] += pull_x[x] - pull_x[x + 1] + pull_above[x] - pull_y[x]
        pull_y, pull_above = pull_above, pull_y


@_compiled  # type: ignore[untyped-decorator]
def _add_floor_force(
    force: Plane, estimate: Plane, floor: Plane, sparsity: Plane, penalty: np.float32
) -> None:
    """Update `floor` (the non-negative copy, then its multiplier) and add its pull."""
    relaxation = np.float32(RELAXATION)
    for y in range(estimate.shape[0]):
        row, copy, dual = estimate[y], floor[0, y], floor[1, y]
        for x in range(estimate.shape[1]):
            trial = dual[x] + penalty * (copy[x] + relaxation * (row[x] - copy[x]))
            kept = min(trial, sparsity[y, x])
            dual[x], copy[x] = kept, (trial - kept) / penalty
            force[y, x] += trial - kept - kept - penalty * row[x]
