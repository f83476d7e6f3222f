"""A PATH: one image, a multi-page TIFF, or a folder of planes."""

import dataclasses
import logging
import re
from collections import Counter
from pathlib import Path

import numpy as np

from autopatcher.core import InputError
from autopatcher.io._pixels import check_size, decoding
from autopatcher.io._tiff_checks import is_tiff
from autopatcher.io.images._picture import read_picture
from autopatcher.io.images._stack import ImageStack
from autopatcher.io.images._tiff import read_tiff

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff")
_MICRO_MANAGER_NAMES = (
    re.compile(r"img_channel(?P<channel>\d+)_position(?P<position>\d+)_time(?P<time>\d+)_z(?P<z>\d+)"),
    re.compile(r"img_(?P<time>\d{9})_(?P<channel>.*)_(?P<z>\d{3})"),
)

_log = logging.getLogger(__name__)


def read_stack(path: Path) -> ImageStack:
    """Read grey planes in the file's own number type, up to 2 GiB of them.

    A folder's images are taken in natural order (2 before 10), and its other files are ignored. An image
    that neither is named like the planes nor fits them, such as an overview, is left out with a warning.
    """
    path = Path(path)
    with decoding(path):
        return _read_folder(path) if path.is_dir() else _read_file(path, alone=True)


def _read_file(path: Path, *, alone: bool) -> ImageStack:
    with decoding(path):
        if not path.stat().st_size:
            raise InputError(f"{path} is empty.")
        stack = read_tiff(path, alone=alone) if is_tiff(path) else read_picture(path)
    native = np.ascontiguousarray(stack.pixels, dtype=stack.pixels.dtype.newbyteorder("="))
    return dataclasses.replace(stack, pixels=native)


def _read_folder(folder: Path) -> ImageStack:
    files = _images_in(folder)
    if len(files) == 1:
        return _read_file(files[0], alone=True)
    _refuse_mixed_acquisition(folder, files)
    strays = _named_otherwise(files)
    model = next(file for file in files if file not in strays)
    first = _read_plane(model)
    shape = (len(files), *first.pixels.shape[1:])
    check_size(folder, shape, first.pixels.itemsize)
    pixels, count, simulated = np.empty(shape, first.pixels.dtype), 0, False
    for file in files:
        try:
            plane = first if file == model else _read_plane(file)
            if _describe(plane) != _describe(first):
                raise InputError(f"{file} is {_describe(plane)}, but {model.name} is {_describe(first)}.")
        except InputError as error:
            if file not in strays:
                raise InputError(
                    f"{error} Move out of the folder what is not a plane of the stack."
                ) from None
            _log.warning("Left out, as it is no plane of the stack: %s", error)
            continue
        if file in strays:
            _log.warning("%s is named unlike the other planes, but is read as plane %d.", file, count)
        pixels[count] = plane.pixels[0]
        count, simulated = count + 1, simulated or plane.simulated
    return dataclasses.replace(first, pixels=pixels[:count], simulated=simulated)


def _read_plane(file: Path) -> ImageStack:
    plane = _read_file(file, alone=False)
    if len(plane.pixels) > 1:
        raise InputError(f"{file} is a stack by itself: give that file's name to read it.")
    return plane


def _describe(plane: ImageStack) -> str:
    return f"{plane.pixels.shape[2]} × {plane.pixels.shape[1]} pixels of {plane.pixels.dtype}"


def _images_in(folder: Path) -> list[Path]:
    # macOS leaves a hidden "._name.png" beside each file that it copies.
    entries = sorted(
        (entry for entry in folder.iterdir() if not entry.name.startswith(".")), key=_natural_key
    )
    if files := [file for file in entries if file.suffix.lower() in IMAGE_SUFFIXES and not file.is_dir()]:
        return files
    inner = ", ".join(entry.name for entry in entries if entry.is_dir())
    advice = f" Give one of its folders: {inner:.200}" if inner else ""
    raise InputError(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)}).{advice}")


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _named_otherwise(files: list[Path]) -> set[Path]:
    """If most names differ only in their numbers, the files that are not among those."""
    patterns = {file: re.sub(r"[-+]?\d+([.,]\d+)?", "#", file.stem.casefold()) for file in files}
    ((usual, count),) = Counter(patterns.values()).most_common(1)
    return {file for file in files if patterns[file] != usual} if 2 * count > len(files) else set()


def _refuse_mixed_acquisition(folder: Path, files: list[Path]) -> None:
    """Micro-Manager saves the images of all channels and time points into one folder."""
    for name in _MICRO_MANAGER_NAMES:
        found = [match for file in files if (match := name.fullmatch(file.stem))]
        varying = [axis for axis in name.groupindex if len({match[axis] for match in found}) > 1]
        if len(varying) > 1 or "channel" in varying:
            raise InputError(
                f"The images in {folder} differ in {' and '.join(varying)}. "
                "Copy one channel's stack into a folder of its own."
            )
