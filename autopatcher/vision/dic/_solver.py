"""Total-variation deconvolution by preconditioned ADMM.

The kernel and the gradient act in space, with nothing assumed beyond the border. The FFT only
preconditions each step, so its periodic wrap cannot reach the minimiser.
"""

from typing import TYPE_CHECKING

import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._device import gpu_device
from autopatcher.vision.dic._model import Plane, Progress, as_plane, rms

if TYPE_CHECKING:
    from autopatcher.vision.dic._problem import Iteration, Problem

# A small penalty places the edges quickly and a large one levels the plateaus, so it grows meanwhile.
_FIRST_PENALTY, _LAST_PENALTY = 0.5, 30.0
_LEAST_WEIGHT = 0.01
_FLOOR_SHARE = 0.02
_FREE_LEVEL = 1e-6  # without a floor, nothing else holds the mean
_GPU_PIXELS = 256 * 256


def solve_tv(
    image: Image,
    kernel: Image,
    weight: float | Image,
    known: Image | None = None,
    non_negative: bool = False,
    iterations: int = 30,
    start: Image | None = None,
    *,
    sparsity: float | Image = 0.0,
    device: str | None = None,
    progress: Progress | None = None,
) -> Plane:
    """Minimise ½‖known · (kernel * x − image)‖² + Σ weight · |∇x| + Σ sparsity · x.

    This is eq. 2.3 and 2.22 of Koós 2019 and eq. 1 of Lee and Rozell. ∇ takes forward differences.

    `image` (y, x) has its bias removed. `weight` and `sparsity` are in its units, as numbers or per pixel.
    Where `known` is False the image is ignored and x is inpainted. `start` is a first guess at x.
    The model is blind to a constant, so `non_negative` holds the background at 0 only together with some
    `sparsity`, which in turn needs `non_negative`. `device` is a torch device; by default a large image goes
    to the GPU if there is one. `progress` gets the share done, and may raise to stop the solver.
    """
    from autopatcher.vision.dic._problem import lay_out, with_rim

    weights, sparsities = np.asarray(weight), np.asarray(sparsity)
    known = np.ones(image.shape, bool) if known is None else np.asarray(known, bool)
    _check(image, kernel, known, weights, sparsities, non_negative)
    data = as_plane(np.where(known, image, 0))
    scale = rms(data)
    if not np.isfinite(scale):
        raise ValueError("the known pixels must be finite")
    if scale == 0:
        return np.zeros_like(data)
    # With image and kernel at unit size, one schedule of penalties suits every caller.
    gain = float(np.abs(kernel).sum())
    weights = weights / (scale * gain)
    floor = sparsities / (scale * gain) if non_negative else None
    problem = lay_out(data / scale, known, as_plane(kernel / gain), weights, floor)
    rim = len(kernel) // 2
    first = with_rim(np.zeros(1) if start is None else start * (gain / scale), data.shape, rim)
    iteration = _iteration(problem, first, device)
    typical = max(float(np.median(weights)), _LEAST_WEIGHT)
    for done, penalty in enumerate(np.geomspace(_FIRST_PENALTY, _LAST_PENALTY, iterations) * typical, 1):
        iteration.step(float(penalty), float(penalty) * _FLOOR_SHARE if non_negative else _FREE_LEVEL)
        if progress:
            progress(done / iterations)
    result = iteration.estimate()[rim : rim + data.shape[0], rim : rim + data.shape[1]] * (scale / gain)
    return as_plane(np.maximum(result, 0) if non_negative else result)


def _check(
    image: Image, kernel: Image, known: Image, weights: Image, sparsities: Image, non_negative: bool
) -> None:
    if image.ndim != 2 or known.shape != image.shape:
        raise ValueError(f"image and known must be planes of one shape, not {image.shape} and {known.shape}")
    if kernel.shape != (len(kernel) | 1,) * 2 or not kernel.any():
        raise ValueError(f"the kernel must be square, odd and not all zero; its shape is {kernel.shape}")
    if not all(np.all(np.isfinite(values) & (values >= 0)) for values in (weights, sparsities)):
        raise ValueError("weight and sparsity must be finite and not negative")
    if sparsities.any() and not non_negative:
        raise ValueError("sparsity needs non_negative")


def _iteration(problem: "Problem", start: Plane, device: str | None) -> "Iteration":
    if device := device or (gpu_device() if start.size >= _GPU_PIXELS else None):
        from autopatcher.vision.dic._gpu import TorchIteration

        return TorchIteration(problem, start, device)
    from autopatcher.vision.dic._cpu import CpuIteration

    return CpuIteration(problem, start)
