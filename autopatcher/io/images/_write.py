"""Stacks as OME-TIFF, and single planes as PNG."""

from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.core import InputError, atomic_write
from autopatcher.io.images._stack import SIMULATED_MARK, ImageStack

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

    metadata: dict[str, Any] = {"axes": "ZYX"}
    if stack.simulated:
        metadata["Description"] = SIMULATED_MARK
    if stack.pixel_size_um:
        metadata["PhysicalSizeX"] = metadata["PhysicalSizeY"] = float(stack.pixel_size_um)
    if stack.z_step_um:
        metadata["PhysicalSizeZ"] = abs(float(stack.z_step_um))
    planes, step_um = len(stack.pixels), float(stack.z_step_um or 0)
    # OME allows only a positive step, so the planes' positions carry its direction.
    if stack.origin_um or step_um < 0:
        x_um, y_um, z_um = map(float, stack.origin_um or (0, 0, 0))
        positions = {"Z": [z_um + plane * step_um for plane in range(planes)]}
        if stack.origin_um:
            positions |= {"X": [x_um] * planes, "Y": [y_um] * planes}
        metadata["Plane"] = {f"Position{axis}": values for axis, values in positions.items()}
        metadata["Plane"] |= {f"Position{axis}Unit": ["µm"] * planes for axis in positions}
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
