"""Padded float32 transforms at fast lengths, and the spectra of the model's operators."""

import numpy as np
from scipy import fft

from autopatcher.core import Image
from autopatcher.vision.dic._model import Plane, as_plane

Shape = tuple[int, int]


def fast_shape(shape: tuple[int, ...], margin_px: int) -> Shape:
    """The smallest quick transform size that leaves `margin_px` between opposite borders."""
    return fft.next_fast_len(shape[0] + margin_px, True), fft.next_fast_len(shape[1] + margin_px, True)


def frequencies(shape: Shape) -> tuple[Plane, Plane]:
    """Radians per pixel along y (a column) and x (a row) for `rfft2`."""
    return as_plane(2 * np.pi * fft.fftfreq(shape[0])[:, None]), as_plane(2 * np.pi * fft.rfftfreq(shape[1]))


def kernel_spectrum(kernel: Image, shape: Shape) -> Image:
    """The transfer function of a small centred kernel, summed directly: cheaper than a full transform."""
    along_y, along_x = frequencies(shape)
    rows, columns = (np.arange(size) - size // 2 for size in kernel.shape)
    left = np.exp(-1j * along_y * rows) @ kernel
    right = np.exp(-1j * np.outer(columns, along_x))
    spectrum: Image = left.astype(np.complex64) @ right.astype(np.complex64)
    return spectrum


def laplacian_spectrum(shape: Shape) -> Plane:
    """The transfer function of minus the five-point Laplacian."""
    along_y, along_x = frequencies(shape)
    return as_plane(4 * np.sin(along_y / 2) ** 2 + 4 * np.sin(along_x / 2) ** 2)


def filtered(image: Plane, transfer: Image, shape: Shape) -> Plane:
    """`image`, padded with zeros to `shape`, times `transfer` in the frequency domain. May be a view."""
    spectrum = fft.rfft2(image, shape)
    spectrum *= transfer
    # Two steps, because irfft2 copies its input, and the rows of padding are not wanted.
    rows = fft.ifft(spectrum, axis=0, overwrite_x=True)[: image.shape[0]]
    result: Plane = fft.irfft(rows, shape[1], axis=1)[:, : image.shape[1]]
    return result
