"""PF+RWTV-DF: pre-filtered, reweighted total variation with dynamic filtering (Lee and Rozell, 2.3)."""

import cv2
import numpy as np

from autopatcher.core import Image
from autopatcher.vision.dic import dic_kernel, solve_tv

# Lengths are in samples, of which a cell has about 40 across.
_KERNEL_SIGMA, _MEMBRANE_SIGMA = 0.6, 0.5
_GAMMA, _KAPPA, _ETA = 0.09, 3.0, 0.03
_ROUNDS, _ITERATIONS = 4, 12
_EDGE_BLUR, _OVAL_BLUR = 1.5, 3.0
_SPARSITY, _SPARSITY_OUTSIDE = 0.001, 0.02
"""The model is blind to a constant: these hold the background at 0, more firmly away from the cell."""
_MEMORY, _ANCHOR = 0.5, 0.4
"""Shares of the prior that come from older frames and from the oval, so that no error feeds itself."""
_FIT_DEGREE = 3


class Deconvolver:
    """Turns the relief of one cell into its optical path, frame after frame.

    Planes have the shape of `oval`, which is true where the cell is first expected.
    """

    def __init__(self, oval: Image, shear_deg: float) -> None:
        self._oval = oval
        self._kernel = dic_kernel(shear_deg, _KERNEL_SIGMA)
        self._prior = self._first_prior = _blurred(_slope(oval.astype(np.float32)), _OVAL_BLUR)
        outside = cv2.distanceTransform((~oval).astype(np.uint8), cv2.DIST_L2, 3)
        self._sparsity = _SPARSITY + _SPARSITY_OUTSIDE * (outside / _OVAL_BLUR) ** 2
        self._path: Image = np.zeros(oval.shape, np.float32)
        self._filter = Prefilter(len(oval), self._kernel, np.sqrt(oval.sum() / np.pi))

    def forget(self) -> None:
        self._prior, self._path = self._first_prior, np.zeros_like(self._path)

    def update(self, relief: Image, known: Image) -> Image:
        """`relief` has its bias removed. It is ignored, and the cell inpainted, where `known` is false."""
        data = self._filter.apply(relief * known)
        data /= float(np.sqrt((data[known] ** 2).sum() / max(known.sum(), 1))) + 1e-20
        path, edges = self._path, self._prior
        for _ in range(_ROUNDS):
            weights = _GAMMA * (_KAPPA + 1) / (_KAPPA * edges + self._prior + _ETA)
            path = solve_tv(
                data, self._kernel, weights, known, True, _ITERATIONS, path, sparsity=self._sparsity
            )
            edges = _slope(path) / (float(np.quantile(path[self._oval], 0.75)) + 1e-6)
        self._path = path
        seen = _ANCHOR * self._first_prior + (1 - _ANCHOR) * _blurred(edges, _EDGE_BLUR)
        self._prior = _MEMORY * self._prior + (1 - _MEMORY) * seen
        return path


class Prefilter:
    """Gives a square patch the spectrum that a lone cell of `radius` samples would have under DIC."""

    def __init__(self, side: int, kernel: Image, radius: float) -> None:
        self._shape = (cv2.getOptimalDFTSize(side + side // 4),) * 2
        size = self._shape[0]
        frequency = np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size)) * size
        self._ring = np.clip(np.rint(frequency).astype(int), 1, size // 2)
        # Averaged over many sizes, the power of discs with a soft edge falls with the cube of frequency.
        radians = 2 * np.pi * frequency / size
        cells = (1 + (radians * radius / 2) ** 2) ** -1.5 * np.exp(-((radians * _MEMBRANE_SIGMA) ** 2))
        self._signal = cells * np.abs(np.fft.rfft2(kernel, self._shape)) ** 2

    def apply(self, relief: Image) -> Image:
        spectrum = np.fft.rfft2(relief, self._shape)
        rings = self._ring.ravel()
        power = np.bincount(rings, np.abs(spectrum.ravel()) ** 2)[1:] / np.bincount(rings)[1:]
        octaves = np.log2(np.arange(1, len(power) + 1))
        fit = np.polynomial.Polynomial.fit(octaves, np.log(power + 1e-30), _FIT_DEGREE)
        gain = np.sqrt(self._signal / np.exp(fit(octaves))[self._ring - 1])
        filtered = np.fft.irfft2(spectrum * gain / gain.max(), self._shape)
        return filtered[: len(relief), : len(relief)].astype(np.float32)


def facing(shear_deg: float, relief: Image, known: Image, oval: Image) -> float:
    """The shear or its opposite: whichever makes the cell denser than what surrounds it."""

    def excess(angle_deg: float) -> float:
        path = Deconvolver(oval, angle_deg).update(relief, known)
        return float(np.median(path[oval]) - path[~oval].mean())

    return max((shear_deg, shear_deg + 180), key=excess)


def _slope(path: Image) -> Image:
    slope: Image = np.hypot(
        np.diff(path, axis=0, append=path[-1:]), np.diff(path, axis=1, append=path[:, -1:])
    )
    return slope


def _blurred(values: Image, sigma: float) -> Image:
    return cv2.GaussianBlur(values, (0, 0), sigma)
