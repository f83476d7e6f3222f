"""Stacks as OME-TIFF, and single planes as PNG."""

from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.core import InputError, atomic_write
from autopatcher.io._pixels import SIMULATED_MARK
from autopatcher.io._tiff_scale import DOWNWARD_MARK
from autopatcher.io.images._stack import ImageStack

_OME_TYPES = {"uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"}


def write_stack(path: Path, stack: ImageStack) -> None:
    """Write `.tif` (OME-TIFF) or `.png` (one 8- or 16-bit plane). `read_stack` gives it all back."""
    path = Path(path)
    suffix, kind = path.suffix.lower(), stack.pixels.dtype.name
    if suffix not in (".tif", ".tiff", ".png"):
        raise InputError(f"Cannot write {path}: the name must end in .tif, .tiff or .png.")
    if suffix == ".png" and (len(stack.pixels) > 1 or kind not in ("uint8", "uint16")):
        raise InputError(f"Cannot write {path}: a PNG holds one 8- or 16-bit plane. Save this as .tif.")
    if kind not in _OME_TYPES:
        raise InputError(f"Cannot write {path}: OME-TIFF has no {kind} pixels.")
    with atomic_write(path) as scratch:
        (_write_png if suffix == ".png" else _write_ome_tiff)(scratch, stack)


def _write_ome_tiff(path: Path, stack: ImageStack) -> None:
    import tifffile

    planes, step_um = len(stack.pixels), float(stack.z_step_um or 0)
    metadata: dict[str, Any] = {"axes": "ZYX"}
    marks = {SIMULATED_MARK: stack.simulated, DOWNWARD_MARK: step_um < 0}
    if any(marks.values()):
        metadata["Description"] = ". ".join(mark for mark, applies in marks.items() if applies)
    if stack.pixel_size_um:
        metadata["PhysicalSizeX"] = metadata["PhysicalSizeY"] = float(stack.pixel_size_um)
    if step_um:
        metadata["PhysicalSizeZ"] = abs(step_um)
    if stack.origin_um is not None:
        x_um, y_um, z_um = map(float, stack.origin_um)
        metadata["Plane"] = {
            "PositionX": [x_um] * planes,
            "PositionY": [y_um] * planes,
            "PositionZ": [z_um + plane * step_um for plane in range(planes)],
        } | {f"Position{axis}Unit": ["µm"] * planes for axis in "XYZ"}
    tifffile.imwrite(path, stack.pixels, ome=True, photometric="minisblack", metadata=metadata)


def _write_png(path: Path, stack: ImageStack) -> None:
    from PIL import Image, PngImagePlugin

    text = PngImagePlugin.PngInfo()
    if stack.simulated:
        text.add_text("Description", SIMULATED_MARK)
    for name in ("pixel_size_um", "z_step_um", "origin_um"):
        if (value := getattr(stack, name)) is not None:
            text.add_text(name, " ".join(repr(float(number)) for number in np.atleast_1d(value)))
    Image.fromarray(stack.pixels[0]).save(path, format="PNG", pnginfo=text, compress_level=3)
