"""The three filters of Koós 2019, sections 2.3.3 to 2.3.5."""

import math

import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._fourier import (
    Shape,
    fast_shape,
    filtered,
    frequencies,
    kernel_spectrum,
    laplacian_spectrum,
)
from autopatcher.vision.dic._model import Plane, as_plane


def hilbert(relief: Plane, shear_deg: float) -> Plane:
    """A quarter-turn of phase, with its sign flipping along the shear (eq. 2.17)."""
    shape = _doubled(relief)
    along_y, along_x = frequencies(shape)
    along = along_x * math.cos(math.radians(shear_deg)) + along_y * math.sin(math.radians(shear_deg))
    return as_plane(filtered(relief, np.complex64(-1j) * np.sign(along), shape))


def wiener(relief: Plane, kernel: Plane, noise_to_signal: float) -> Plane:
    """Eq. 2.18, with one ratio of noise to signal for all frequencies."""
    return _inverse(relief, kernel, noise_to_signal, _doubled(relief))


def yin(relief: Plane, kernel: Plane, smoothness: float, sparsity: float) -> Plane:
    """Least squares with penalties on the squared Laplacian and the squared value (eq. 2.19)."""
    shape = _doubled(relief)
    return _inverse(relief, kernel, smoothness * laplacian_spectrum(shape) ** 2 + sparsity, shape)


def _inverse(relief: Plane, kernel: Plane, penalty: Image | float, shape: Shape) -> Plane:
    transfer = kernel_spectrum(kernel, shape)
    return as_plane(filtered(relief, transfer.conj() / (np.abs(transfer) ** 2 + penalty), shape))


def _doubled(relief: Plane) -> Shape:
    """These filters reach far, so nothing less keeps one border from the opposite one."""
    return fast_shape((2 * relief.shape[0], 2 * relief.shape[1]), 0)
