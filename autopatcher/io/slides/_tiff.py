"""OME-TIFF and other TIFF files, of which only the tiles or strips that are asked for are decoded."""

import threading
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.io._pixels import check_size
from autopatcher.io._tiff_scale import read_scale
from autopatcher.io.slides._slide import Slide

_CACHE_BYTES = 128 * 1024**2
_NDPI_FOCUS_NM = 65424


class TiffSlide(Slide):
    def __init__(self, path: Path, tiff: Any, series: Any) -> None:
        levels = series.levels
        super().__init__(path, [(level.keyframe.imagewidth, level.keyframe.imagelength) for level in levels])
        self._tiff, self._lock = tiff, threading.Lock()
        self._cache: OrderedDict[tuple[int, int], Image] = OrderedDict()
        self._cached_bytes = 0
        self._pages = [_pages_by_plane(path, level) for level in levels]
        page = series.keyframe
        check_size(path, (1,) if page.is_final else page.chunks, page.dtype.itemsize)
        self.planes = len(self._pages[0])
        self.is_rgb = page.samplesperpixel >= 3 and page.photometric.name in ("RGB", "YCBCR")
        self._samples = 3 if self.is_rgb else page.samplesperpixel
        if not self.is_rgb and any(page.extrasamples):
            self._samples -= 1  # alpha
        self.channels = self._samples * len(self._pages[0][0])
        scale = read_scale(tiff)
        self.pixel_size_um, self.z_step_um = scale.pixel_size_um, scale.z_step_um
        if tiff.is_ndpi and self.planes > 1:
            first, second = (
                pages[0].aspage().tags.valueof(_NDPI_FOCUS_NM, 0) for pages in self._pages[0][:2]
            )
            self.z_step_um = (second - first) / 1000 or None

    def _read(self, level: int, x0: int, y0: int, x1: int, y1: int, plane: int) -> Image:
        with self._lock:
            parts = [self._region(page, x0, y0, x1, y1) for page in self._pages[level][plane]]
        return np.concatenate([part[..., : self._samples] for part in parts], axis=-1)

    def _region(self, page: Any, x0: int, y0: int, x1: int, y1: int) -> Image:
        key = page.keyframe
        separate, _, height, width, interleaved = key.shaped
        region = np.zeros((separate, y1 - y0, x1 - x0, interleaved), key.dtype)
        if key.is_final:
            kind = key.dtype.newbyteorder(page.parent.byteorder)
            stored = np.memmap(page.parent.filehandle.path, kind, "r", page.dataoffsets[0], key.shaped)
            region[:] = stored[:, 0, y0:y1, x0:x1]
        else:
            rows, columns = (key.tilelength, key.tilewidth) if key.is_tiled else (key.rowsperstrip, width)
            down, across = -(-height // rows), -(-width // columns)
            for sample, row, column in np.ndindex(separate, *_spans(y0, y1, rows, x0, x1, columns)):
                top, left = (y0 // rows + row) * rows, (x0 // columns + column) * columns
                piece = self._segment(page, (sample * down + top // rows) * across + left // columns)
                piece = piece[max(y0 - top, 0) : y1 - top, max(x0 - left, 0) : x1 - left]
                target = region[sample, max(top - y0, 0) :, max(left - x0, 0) :]
                target[: piece.shape[0], : piece.shape[1]] = piece
        return np.moveaxis(region, 0, -1).reshape(y1 - y0, x1 - x0, -1)

    def _segment(self, page: Any, index: int) -> Image:
        name = id(page), index
        if name not in self._cache:
            self._cache[name] = _decode(page, index)
            self._cached_bytes += self._cache[name].nbytes
        self._cache.move_to_end(name)
        while self._cached_bytes > _CACHE_BYTES and len(self._cache) > 1:
            self._cached_bytes -= self._cache.popitem(last=False)[1].nbytes
        return self._cache[name]

    def close(self) -> None:
        with self._lock:
            self._tiff.close()
            self._cache.clear()


def _spans(y0: int, y1: int, rows: int, x0: int, x1: int, columns: int) -> tuple[int, int]:
    return (y1 - 1) // rows - y0 // rows + 1, (x1 - 1) // columns - x0 // columns + 1


def _decode(page: Any, index: int) -> Image:
    """(y, x, samples). A tile that the scanner left out is blank."""
    key, file, size = page.keyframe, page.parent.filehandle, page.databytecounts[index]
    if file.closed:
        file.open()
    file.seek(page.dataoffsets[index])
    data = file.read(size)
    if len(data) < size:
        raise ValueError("its pixels run past the end of the file")
    pixels, _, shape = key.decode(data or None, index, jpegtables=page.jpegtables, jpegheader=key.jpegheader)
    blank = 255 if key.samplesperpixel >= 3 and key.dtype == np.uint8 else 0
    segment: Image = np.full(shape[1:], blank, key.dtype) if pixels is None else pixels[0]
    return segment


def _pages_by_plane(path: Path, series: Any) -> list[list[Any]]:
    """For each focus plane, the pages of its channels."""
    pages = list(series.pages)
    if any(page is None for page in pages):
        raise InputError(f"{path} is damaged or cut short: planes are missing.")
    sizes = {
        axis: size
        for axis, size in zip(series.axes, series.shape, strict=True)
        if size > 1 and axis not in "YXS"
    }
    if series.keyframe.samplesperpixel > 1 and len(pages) < np.prod(list(sizes.values())):
        sizes.pop("C", None)
    if len(sizes.keys() - {"C"}) > 1 or len(pages) != np.prod(list(sizes.values())):
        raise InputError(f"{path} holds more than one stack ({series.axes}). Save one by itself.")
    order = np.arange(len(pages)).reshape(*sizes.values(), 1)
    if "C" in sizes:
        order = np.moveaxis(order, list(sizes).index("C"), -1)
    return [[pages[index] for index in plane] for plane in order.reshape(-1, sizes.get("C", 1))]
