"""A PATH: one image, a multi-page TIFF, or a folder of planes."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from autopatcher.core import InputError
from autopatcher.io.images._picture import read_picture
from autopatcher.io.images._stack import ImageStack, check_size
from autopatcher.io.images._tiff import read_tiff

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff")

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_stack(path: Path) -> ImageStack:
    """Read grey planes in the file's own number type, up to 2 GiB of them.

    A folder's images are taken in natural order (2 before 10); its other files are ignored.
    """
    path = Path(path)
    try:
        return _read_folder(path) if path.is_dir() else _read_file(path, alone=True)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror or error}") from error


def _read_file(path: Path, *, alone: bool) -> ImageStack:
    with path.open("rb") as file:
        signature = file.read(4)
    if not signature:
        raise InputError(f"{path} is empty.")
    try:
        stack = read_tiff(path, alone=alone) if signature in TIFF_SIGNATURES else read_picture(path)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path} does not fit in this computer's free memory.") from None
    except Exception as error:
        # Given broken bytes, the decoders raise nearly every kind of exception.
        raise InputError(f"{path} is damaged or cut short: {error}") from error
    native = np.ascontiguousarray(stack.pixels, dtype=stack.pixels.dtype.newbyteorder("="))
    return dataclasses.replace(stack, pixels=native)


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _read_folder(folder: Path) -> ImageStack:
    files = [
        file
        for file in sorted(folder.iterdir(), key=_natural_key)
        # macOS leaves a hidden "._name.png" beside each file that it copies.
        if file.suffix.lower() in IMAGE_SUFFIXES and not file.name.startswith(".") and not file.is_dir()
    ]
    if not files:
        raise InputError(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)}).")
    first = _read_file(files[0], alone=len(files) == 1)
    if len(files) == 1:
        return first
    shape = (len(files), *first.pixels.shape[1:])
    check_size(folder, shape, first.pixels.itemsize)
    pixels = np.empty(shape, first.pixels.dtype)
    simulated = False
    for index, file in enumerate(files):
        plane = _read_file(file, alone=False) if index else first
        if len(plane.pixels) > 1:
            raise InputError(
                f"{file} is a stack by itself, not one plane of {folder}. Give that file's name."
            )
        if _describe(plane) != _describe(first):
            raise InputError(f"{file} is {_describe(plane)}, but {files[0].name} is {_describe(first)}.")
        pixels[index] = plane.pixels[0]
        simulated |= plane.simulated
    return dataclasses.replace(first, pixels=pixels, simulated=simulated)


def _describe(plane: ImageStack) -> str:
    return f"{plane.pixels.shape[2]} × {plane.pixels.shape[1]} pixels of {plane.pixels.dtype}"
