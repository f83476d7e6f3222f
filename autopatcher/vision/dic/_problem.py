"""A total-variation problem, laid out for the solver."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic._fourier import Shape, fast_shape, kernel_spectrum, laplacian_spectrum
from autopatcher.vision.dic._model import Plane, as_plane

RELAXATION = 1.7
TINY = 1e-20
_MARGIN_PX = 8


@dataclass(frozen=True, eq=False)
class Problem:
    """Every plane covers the image and the rim around it that the kernel sees. `known` is 0 on that rim.

    `sparsity` is None if the result may be negative.
    """

    image: Plane
    known: Plane
    kernel: Plane
    weight: Plane
    sparsity: Plane | None
    padded_shape: Shape
    data_spectrum: Plane
    edge_spectrum: Plane


class Iteration(Protocol):
    def step(self, edge_penalty: float, floor_penalty: float) -> None: ...

    def estimate(self) -> Plane: ...


def lay_out(image: Plane, known: Image, kernel: Plane, weight: Image, sparsity: Image | None) -> Problem:
    rim = len(kernel) // 2
    padded_shape = fast_shape(image.shape, 2 * rim + _MARGIN_PX)
    return Problem(
        image=np.pad(image, rim),
        known=np.pad(as_plane(known), rim),
        kernel=kernel,
        weight=with_rim(weight, image.shape, rim),
        sparsity=None if sparsity is None else with_rim(sparsity, image.shape, rim),
        padded_shape=padded_shape,
        data_spectrum=as_plane(np.abs(kernel_spectrum(kernel, padded_shape)) ** 2),
        edge_spectrum=laplacian_spectrum(padded_shape),
    )


def with_rim(values: Image, shape: tuple[int, ...], rim: int) -> Plane:
    return as_plane(np.pad(np.broadcast_to(as_plane(values), shape), rim, mode="edge"))
