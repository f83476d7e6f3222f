"""The deconvolutions that Lee and Rozell compare with. Each gets a relief of unit root mean square."""

import cv2
import numpy as np

from autopatcher.vision.dic import solve_tv
from autopatcher.vision.dic._model import dic_image
from tests.vision.tracking.membranes import KERNEL

_STEPS = 100


def _non_negative_quadratic(relief, sparsity, smoothness, start, pull=0.0, towards=0.0):
    """FISTA on ½‖Dx − y‖² + Σ sparsity·x + ½ Σ smoothness·|∇x|² + ½ Σ pull·(x − towards)², with x ≥ 0."""
    smoothness = np.broadcast_to(np.float32(smoothness), relief.shape)
    step = np.float32(1 / (np.abs(KERNEL).sum() ** 2 + 8 * smoothness.max() + np.max(pull)))
    path = ahead = start
    for number in range(_STEPS):
        slope = cv2.filter2D(dic_image(ahead, KERNEL) - relief, -1, KERNEL, borderType=cv2.BORDER_CONSTANT)
        down, across = (
            (ahead[1:] - ahead[:-1]) * smoothness[1:],
            (ahead[:, 1:] - ahead[:, :-1]) * smoothness[:, 1:],
        )
        slope[1:] += down
        slope[:-1] -= down
        slope[:, 1:] += across
        slope[:, :-1] -= across
        path, before = np.maximum(ahead - step * (slope + sparsity + pull * (ahead - towards)), 0), path
        ahead = path + number / (number + 3) * (path - before)
    return path


def l1_tv(sparsity, smoothness):
    """Li and Kanade 2009, with total variation."""
    return lambda relief, _: solve_tv(relief, KERNEL, smoothness, None, True, 60, sparsity=sparsity)


def l1_tikhonov(sparsity, smoothness):
    """Li and Kanade 2009, with the Laplacian's quadratic form."""
    return lambda relief, previous: _non_negative_quadratic(relief, sparsity, smoothness, previous)


def reweighted(sparsity, smoothness, dynamics):
    """After Yin and Kanade 2011: reweighted sparsity, smoothing that stops at edges, and dynamics."""

    def solve(relief, previous):
        edges = cv2.GaussianBlur(relief, (0, 0), 1) ** 2
        path, pull = previous, dynamics * previous.any() / (1 + edges)
        for _ in range(3):
            weights = sparsity / (0.5 + path / (path.mean() + 1e-6)) if path.any() else sparsity
            path = _non_negative_quadratic(relief, weights, smoothness / (1 + edges), path, pull, previous)
        return path

    return solve


# Each method, and where the search for its parameters starts.
BASELINES = {
    "L1+TV": (l1_tv, (0.01, 0.5)),
    "L1+Tik": (l1_tikhonov, (0.02, 0.5)),
    "RWL1+WTik+WDF": (reweighted, (0.02, 0.5, 0.003)),
}
