"""Choosing the reader for a path: OpenSlide for scanners' formats, tifffile for TIFF, else all in memory."""

import math
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from autopatcher.core import Image
from autopatcher.io._pixels import decoding
from autopatcher.io._tiff_checks import is_tiff, refuse_losses, tiff_complaints
from autopatcher.io.images import IMAGE_SUFFIXES, read_stack
from autopatcher.io.slides._slide import Slide
from autopatcher.io.slides._tiff import TiffSlide

SLIDE_SUFFIXES = (".ndpi", ".svs", ".scn", ".mrxs", ".bif", ".btf", *IMAGE_SUFFIXES)


def open_slide(path: Path) -> Slide:
    """Open NDPI, SVS or another OpenSlide format, a TIFF, a plain image or a folder of focus planes."""
    path = Path(path)
    if path.is_dir():
        return _PlainSlide(path)
    with decoding(path):
        import openslide

        in_tiff = is_tiff(path)
        vendor = openslide.OpenSlide.detect_format(path)
        if vendor in (None, "generic-tiff"):
            return (_open_tiff(path) if in_tiff else None) or _PlainSlide(path)
        if vendor == "hamamatsu" and in_tiff and (stack := _open_tiff(path)):
            # OpenSlide shows only one plane of a focus stack.
            if stack.planes > 1:
                return stack
            stack.close()
        return _ScannerSlide(path)


def _open_tiff(path: Path) -> Slide | None:
    """None for the unusual files that `read_stack` knows better."""
    import tifffile

    with ExitStack() as cleanup, tiff_complaints() as complaints:
        tiff = cleanup.enter_context(tifffile.TiffFile(path))
        if not len(tiff.pages):
            return None
        main = max(tiff.series, key=lambda part: part.keyframe.imagewidth * part.keyframe.imagelength)
        page = main.keyframe
        refuse_losses(path, complaints)
        alike = sum(part.keyframe.shape == page.shape for part in tiff.series)
        usual = page.photometric in (1, 2, 6) and main.dtype.kind in "uif" and page.imagedepth == 1
        if alike > 1 or not usual or main.is_truncated:
            return None
        slide = TiffSlide(path, tiff, main)
        cleanup.pop_all()
        return slide


class _ScannerSlide(Slide):
    channels = 3
    is_rgb = True

    def __init__(self, path: Path) -> None:
        import openslide

        self._slide = openslide.OpenSlide(path)
        super().__init__(path, self._slide.level_dimensions)
        size_um = float(self._slide.properties.get(openslide.PROPERTY_NAME_MPP_X, 0))
        self.pixel_size_um = size_um if size_um > 0 else None
        self._background = "#" + self._slide.properties.get(
            openslide.PROPERTY_NAME_BACKGROUND_COLOR, "ffffff"
        )

    def _read(self, level: int, x0: int, y0: int, x1: int, y1: int, plane: int) -> Image:
        from PIL import Image as Picture

        downsample = self._slide.level_downsamples[level]
        corner = math.ceil(x0 * downsample), math.ceil(y0 * downsample)
        region = self._slide.read_region(corner, level, (x1 - x0, y1 - y0))
        opaque = Picture.new("RGB", region.size, self._background)
        opaque.paste(region, mask=region)
        return np.asarray(opaque)

    def close(self) -> None:
        self._slide.close()


class _PlainSlide(Slide):
    """A PNG, JPEG or BMP in its colours, or grey planes."""

    def __init__(self, path: Path) -> None:
        stack = read_stack(path)
        super().__init__(path, [(stack.pixels.shape[2], stack.pixels.shape[1])])
        self.pixel_size_um, self.z_step_um = stack.pixel_size_um, stack.z_step_um
        self.planes = len(stack.pixels)
        self._pixels = stack.pixels[..., np.newaxis]
        if path.is_file() and path.suffix.lower() in (".png", ".jpg", ".jpeg", ".bmp"):
            import cv2

            colours = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
            if colours is not None and colours.ndim == 3:
                self._pixels, self.channels, self.is_rgb = colours[np.newaxis, ..., 2::-1], 3, True

    def _read(self, level: int, x0: int, y0: int, x1: int, y1: int, plane: int) -> Image:
        return self._pixels[plane, y0:y1, x0:x1].copy()

    def close(self) -> None:
        """The file was closed when it had been read."""
