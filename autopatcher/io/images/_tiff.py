"""The pixels of plain, ImageJ, OME and Micro-Manager TIFF files."""

from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.io._pixels import check_size, to_grey
from autopatcher.io._tiff_checks import refuse_losses, tiff_complaints
from autopatcher.io._tiff_scale import read_scale
from autopatcher.io.images._stack import ImageStack

_AXIS_NAMES = {"Z": "planes", "T": "time points", "C": "channels", "R": "positions"}


def read_tiff(path: Path, *, alone: bool) -> ImageStack:
    """A file that is not `alone` is one plane of a folder: its links to other files are not followed."""
    import tifffile

    flags: dict[str, Any] = {} if alone else {"is_ome": False, "is_mmstack": False}
    with tiff_complaints() as complaints, tifffile.TiffFile(path, **flags) as tiff:
        # tifffile reads around a broken chain of pages, and only logs that planes are gone.
        len(tiff.pages)
        if alone and _is_whole_micro_manager_stack(tiff):
            return read_tiff(path, alone=False)
        series = _same_sized_series(path, tiff)
        refuse_losses(path, complaints)
        check_size(path, (sum(part.size for part in series),), series[0].dtype.itemsize)
        parts = [_grey_planes(path, part) for part in series]
        return ImageStack(parts[0] if len(parts) == 1 else np.concatenate(parts), *read_scale(tiff))


def _is_whole_micro_manager_stack(tiff: Any) -> bool:
    """Whether this is one stage position's file, which tifffile would join to the other positions'."""
    metadata = tiff.micromanager_metadata if tiff.is_mmstack else None
    if not metadata or "IndexMap" not in metadata or int(metadata.get("Summary", {}).get("Positions", 1)) < 2:
        return False
    channels, planes, times, positions = (len(set(column)) for column in metadata["IndexMap"].T[:4])
    return channels == positions == 1 and 1 in (planes, times)


def _same_sized_series(path: Path, tiff: Any) -> list[Any]:
    """A stack that was saved plane by plane has a series for each; a thumbnail is a smaller one."""
    if not tiff.series:
        raise InputError(f"{path} is damaged or cut short: it holds no image.")
    main = max(tiff.series, key=lambda part: part.keyframe.imagewidth * part.keyframe.imagelength)
    alike = [
        part for part in tiff.series if (part.keyframe.shape, part.dtype) == (main.keyframe.shape, main.dtype)
    ]
    if len(alike) > 1 and main.kind == "ome" and main.size > main.keyframe.size:
        raise InputError(f"{path} holds {len(alike)} separate stacks. Save the one that you want by itself.")
    return alike


def _grey_planes(path: Path, series: Any) -> Image:
    from tifffile import PHOTOMETRIC

    sizes = {axis: size for axis, size in zip(series.axes, series.shape, strict=True) if size > 1}
    stacked = {axis: size for axis, size in sizes.items() if axis not in "YXS"}
    if len(stacked) > 1 or "C" in stacked:
        found = " × ".join(f"{size} {_AXIS_NAMES.get(axis, 'images')}" for axis, size in stacked.items())
        raise InputError(f"{path} holds {found}. Save one channel's stack by itself.")
    page = series.keyframe
    if series.dtype.kind not in "buif" or page.photometric not in (
        PHOTOMETRIC.MINISBLACK,
        PHOTOMETRIC.MINISWHITE,
        PHOTOMETRIC.PALETTE,
        PHOTOMETRIC.RGB,
        PHOTOMETRIC.YCBCR,
    ):
        raise InputError(f"{path} holds neither grey nor RGB pixels. Save it as a grey image.")
    _check_whole(path, series)
    pixels: Image = series.asarray().reshape(-1, *page.shaped)
    # `shaped` is (separate samples, depth, y, x, interleaved samples).
    samples = np.moveaxis(pixels, 1, -1).reshape(-1, page.imagelength, page.imagewidth, page.samplesperpixel)
    if page.photometric != PHOTOMETRIC.RGB and "S" in sizes and page.planarconfig == 2:
        return np.moveaxis(samples, -1, 1).reshape(-1, page.imagelength, page.imagewidth)
    grey = to_grey(samples)
    full_scale = 2**page.bitspersample - 1
    if grey.dtype.kind == "b":
        grey, full_scale = grey * np.uint8(255), 255
    # In ImageJ a palette is only a way to display the measured values.
    if page.photometric == PHOTOMETRIC.PALETTE and not series.parent.is_imagej:
        colours = page.colormap.T
        shades: Image = to_grey((colours >> 8 if colours.max() > 255 else colours).astype(np.uint8))[grey]
        return shades
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        grey = full_scale - grey if grey.dtype.kind == "u" else -grey
    return grey


def _check_whole(path: Path, series: Any) -> None:
    """A compressed strip that was cut short can decode without an error."""
    for page in series.pages if series.dataoffset is None else ():
        if page is None:
            raise InputError(f"{path} is damaged or cut short: planes are missing.")
        ends = (start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > page.parent.filehandle.size:
            raise InputError(f"{path} is damaged or cut short: its pixels run past the end of the file.")
