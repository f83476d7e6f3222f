"""One iteration of the total-variation solver in torch: the arithmetic of `_cpu`, on whole tensors."""

import numpy as np
import torch
from torch.nn.functional import conv2d, pad

from autopatcher.vision.dic._model import Plane
from autopatcher.vision.dic._problem import RELAXATION, TINY, Problem


class TorchIteration:
    def __init__(self, problem: Problem, start: Plane, device: str) -> None:
        def sent(values: Plane) -> torch.Tensor:
            return torch.tensor(values, device=device)

        self._padded_shape = problem.padded_shape
        self._image, self._known, self._kernel = map(sent, (problem.image, problem.known, problem.kernel))
        self._weight, self._estimate = sent(problem.weight), sent(start)
        self._sparsity = None if problem.sparsity is None else sent(problem.sparsity)
        self._data_spectrum, self._edge_spectrum = sent(problem.data_spectrum), sent(problem.edge_spectrum)
        self._edges, self._copy = _gradient(self._estimate), self._estimate.clone()
        self._edge_dual, self._floor_dual = torch.zeros_like(self._edges), torch.zeros_like(self._copy)

    def step(self, edge_penalty: float, floor_penalty: float) -> None:
        misfit = self._known * (self._image - _correlate(self._estimate, self._kernel.flip(0, 1)))
        force = _correlate(misfit, self._kernel) + self._edge_force(edge_penalty)
        if self._sparsity is not None:
            force += self._floor_force(self._sparsity, floor_penalty)
        spectrum = torch.fft.rfft2(force, self._padded_shape)
        spectrum /= self._data_spectrum + edge_penalty * self._edge_spectrum + floor_penalty
        self._estimate += torch.fft.irfft2(spectrum, self._padded_shape)[: force.shape[0], : force.shape[1]]

    def estimate(self) -> Plane:
        return np.asarray(self._estimate.cpu().numpy())

    def _edge_force(self, penalty: float) -> torch.Tensor:
        slope = _gradient(self._estimate)
        trial = self._edge_dual + penalty * torch.lerp(self._edges, slope, RELAXATION)
        self._edge_dual = trial * (self._weight * (trial.square().sum(0) + TINY).rsqrt()).clamp(max=1)
        self._edges = (trial - self._edge_dual) / penalty
        pull_x, pull_y = trial - 2 * self._edge_dual - penalty * slope
        return pad(pull_x[:, :-1], (1, 0)).sub(pull_x) + pad(pull_y[:-1], (0, 0, 1, 0)).sub(pull_y)

    def _floor_force(self, sparsity: torch.Tensor, penalty: float) -> torch.Tensor:
        trial = self._floor_dual + penalty * torch.lerp(self._copy, self._estimate, RELAXATION)
        self._floor_dual = torch.minimum(trial, sparsity)
        self._copy = (trial - self._floor_dual) / penalty
        return trial - 2 * self._floor_dual - penalty * self._estimate


def _gradient(plane: torch.Tensor) -> torch.Tensor:
    return torch.stack([pad(plane.diff(dim=1), (0, 1)), pad(plane.diff(dim=0), (0, 0, 0, 1))])


def _correlate(plane: torch.Tensor, kernel: torch.Tensor) -> torch.Tensor:
    return conv2d(plane[None, None], kernel[None, None], padding="same")[0, 0]
