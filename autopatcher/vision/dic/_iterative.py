"""The slower iterative methods of Koós 2019: the reference descent, SEMU and Feineigle."""

import itertools
from collections.abc import Iterator

import cv2
import numpy as np

from autopatcher.vision.dic._fourier import fast_shape, filtered, laplacian_spectrum
from autopatcher.vision.dic._linear import yin
from autopatcher.vision.dic._model import Plane, Progress, as_plane, dic_image, dic_kernel, rms

_LAPLACIAN = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]], np.float32)
_FIRST_ROUNDING = 30.0
_SEMU_START = (1.0, 1e-4)
_SEMU_LIFT = 1.0
_REWEIGHT_LEVEL = 10.0
_REWEIGHT_EVERY = 25
_VARIANCE_SIGMA_PX = 6.0
_BACKGROUND_VARIANCE = 0.3


def tv_energy(estimate: Plane, relief: Plane, kernel: Plane, weight: float, sparsity: float = 0.0) -> float:
    """Eq. 2.3, plus `sparsity` times the sum of the estimate."""
    misfit = np.square(dic_image(estimate, kernel) - relief).sum(dtype=np.float64)
    variation = np.hypot(*_slopes(estimate)).sum(dtype=np.float64)
    return float(misfit / 2 + weight * variation + sparsity * estimate.sum(dtype=np.float64))


def descent_steps(relief: Plane, kernel: Plane, weight: float, sparsity: float) -> Iterator[Plane]:
    """Projected gradient descent on `tv_energy` (section 2.3.1), for a relief of unit size, without end.

    Small slopes count quadratically, so that there is a gradient. Their limit shrinks as the descent goes on,
    and each step is nearly the longest that is stable. Every step yields the same array.
    """
    estimate = np.zeros_like(relief)
    for count in itertools.count(1):
        rounding = _FIRST_ROUNDING / count**0.5
        step = 1.9 / (float(np.abs(kernel).sum()) ** 2 + 8 * weight / rounding)
        gradient = tv_gradient(estimate, relief, kernel, weight, rounding)
        cv2.addWeighted(estimate, 1, gradient, -step, -step * sparsity, dst=estimate)
        yield np.maximum(estimate, 0, out=estimate) if sparsity else estimate


def tv_gradient(estimate: Plane, relief: Plane, kernel: Plane, weight: float, rounding: float) -> Plane:
    """The gradient of eq. 2.3, with slopes below `rounding` counted quadratically."""
    misfit = dic_image(estimate, kernel)
    misfit -= relief
    gradient = _adjoint(misfit, kernel)
    along_x, along_y = _slopes(estimate)
    size = as_plane(cv2.magnitude(along_x, along_y))
    np.divide(weight, np.maximum(size, rounding, out=size), out=size)
    along_x *= size
    along_y *= size
    gradient -= along_x
    gradient -= along_y
    gradient[:, 1:] += along_x[:, :-1]
    gradient[1:] += along_y[:-1]
    return gradient


def semu_steps(relief: Plane, kernel: Plane, smoothness: float, sparsity: float) -> Iterator[Plane]:
    """Eq. 2.21 by multiplicative updates, with log-sum reweighting, for a relief of unit size.

    The updates carry news one kernel's width a step, so they start from an inverse filter's result.
    """
    reach = max(len(kernel) - 1, 2)
    quadratic = _autocorrelation(kernel, reach) + smoothness * _autocorrelation(_LAPLACIAN, reach)
    positive, negative = np.maximum(quadratic, 0), np.maximum(-quadratic, 0)
    pull = _adjoint(relief, kernel)
    estimate = np.maximum(yin(relief, kernel, *_SEMU_START), 0) + _SEMU_LIFT
    while True:
        drive = (pull - sparsity * _REWEIGHT_LEVEL / (estimate + _REWEIGHT_LEVEL)) / 2
        drive_squared = drive * drive
        for _ in range(_REWEIGHT_EVERY):
            up = cv2.filter2D(estimate, -1, positive, borderType=cv2.BORDER_REFLECT)
            factor = as_plane(cv2.filter2D(estimate, -1, negative, borderType=cv2.BORDER_REFLECT))
            factor *= up
            factor += drive_squared
            np.sqrt(factor, out=factor)
            factor += drive
            factor /= up
            estimate *= factor
            yield np.maximum(estimate, 1e-6, out=estimate)  # a pixel at 0 could never rise again


def run_steps(steps: Iterator[Plane], iterations: int, progress: Progress) -> Plane:
    """The estimate after so many of the steps."""
    for done, _ in enumerate(itertools.islice(steps, iterations - 1), 1):
        progress(done / iterations)
    return next(steps)


def feineigle(
    relief: Plane, shear_deg: float, across: float, background: float, iterations: int, progress: Progress
) -> Plane:
    """Eq. 2.23 by preconditioned conjugate gradients, with the background term squared as in eq. 2.24.

    The background is where the local variance is low, and its desired value is 0.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    along, normal = dic_kernel(shear_deg), dic_kernel(shear_deg + 90)
    variance = cv2.GaussianBlur(relief * relief, (0, 0), _VARIANCE_SIGMA_PX)
    anchor = as_plane(background * (variance < _BACKGROUND_VARIANCE * rms(relief) ** 2))
    shape = fast_shape(relief.shape, 8)
    inverse = 1 / (np.sqrt(np.float32(across)) * laplacian_spectrum(shape) + anchor.mean() + 1e-4)

    def apply(flat: Plane) -> Plane:
        plane = as_plane(flat.reshape(relief.shape))
        total = _adjoint(dic_image(plane, along), along) + anchor * plane
        return as_plane(total + across * _adjoint(dic_image(plane, normal), normal))

    def precondition(flat: Plane) -> Plane:
        return filtered(flat.reshape(relief.shape), inverse, shape)

    system, preconditioner = (
        LinearOperator((relief.size, relief.size), matvec, dtype=np.float32)
        for matvec in (apply, precondition)
    )
    count = itertools.count(1)
    solution, _ = cg(
        system,
        _adjoint(relief, along).ravel(),
        rtol=1e-4,
        maxiter=iterations,
        M=preconditioner,
        callback=lambda _: progress(next(count) / iterations),
    )
    return as_plane(solution.reshape(relief.shape))


def _adjoint(image: Plane, kernel: Plane) -> Plane:
    """The transpose of `dic_image`: what spills over the border folds back onto it."""
    rim = len(kernel) // 2
    spread = cv2.filter2D(np.pad(image, rim), -1, kernel, borderType=cv2.BORDER_CONSTANT)
    for side in (spread, spread.T):
        side[rim] += side[:rim].sum(axis=0)
        side[-rim - 1] += side[-rim:].sum(axis=0)
    return as_plane(spread[rim:-rim, rim:-rim])


def _slopes(estimate: Plane) -> tuple[Plane, Plane]:
    along_x, along_y = np.empty_like(estimate), np.empty_like(estimate)
    np.subtract(estimate[:, 1:], estimate[:, :-1], out=along_x[:, :-1])
    np.subtract(estimate[1:], estimate[:-1], out=along_y[:-1])
    along_x[:, -1], along_y[-1] = 0, 0
    return along_x, along_y


def _autocorrelation(kernel: Plane, reach: int) -> Plane:
    padded = np.pad(kernel, reach - len(kernel) // 2)
    return as_plane(cv2.filter2D(padded, -1, kernel, borderType=cv2.BORDER_CONSTANT))
