"""PNG, JPEG and BMP files."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from autopatcher.core import InputError, point
from autopatcher.io._pixels import SIMULATED_MARK, check_size, to_grey
from autopatcher.io.images._stack import ImageStack

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile


def _open(path: Path) -> "ImageFile":
    """Read the header alone. `PIL.Image.open` would put its own, lower size limit in place of ours."""
    from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"\x89PNG":
        return PngImagePlugin.PngImageFile(path)
    if signature.startswith(b"\xff\xd8"):
        return JpegImagePlugin.JpegImageFile(path)
    if signature.startswith(b"BM"):
        return BmpImagePlugin.BmpImageFile(path)
    raise InputError(f"{path} is not a PNG, JPEG, BMP or TIFF image.")


def read_picture(path: Path) -> ImageStack:
    with _open(path) as picture:
        check_size(path, (picture.height, picture.width), {"L": 1, "I;16": 2}.get(picture.mode, 4))
        picture.verify()
    with _open(path) as picture:
        if picture.format == "PNG" and picture.mode in ("RGB", "RGBA") and _png_bit_depth(path) == 16:
            # Pillow would cut 16-bit colour to 8 bits, which leaves 16 levels of a 12-bit camera.
            import imagecodecs

            pixels = to_grey(imagecodecs.png_decode(path.read_bytes()))
        elif picture.mode in ("L", "I", "I;16"):
            pixels = np.array(picture)
        else:
            pixels = to_grey(np.array(picture.convert("RGBA")))
        text = picture.info
    size, step, origin = (_numbers(text.get(name)) for name in ("pixel_size_um", "z_step_um", "origin_um"))
    return ImageStack(
        pixels[np.newaxis],
        pixel_size_um=size[0] if size and size[0] > 0 else None,
        z_step_um=step[0] if step else None,
        origin_um=point(origin) if len(origin) == 3 else None,
        simulated=text.get("Description") == SIMULATED_MARK,
    )


def _png_bit_depth(path: Path) -> int:
    with path.open("rb") as file:
        return file.read(25)[24]


def _numbers(text: object) -> list[float]:
    try:
        numbers = [float(word) for word in str(text).split()]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []
