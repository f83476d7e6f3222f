"""The pixel size of a file whose coordinates are in pixels."""

from pathlib import Path

from autopatcher.core import InputError, UnknownPixelSize

FARTHEST_UM = 1e9


def known_pixel_size(pixel_size_um: float | None, path: Path) -> float:
    if pixel_size_um is None:
        raise UnknownPixelSize(
            f"{path} is in pixels of unknown size. Give the pixel size in µm (--pixel-size)."
        )
    if not 1e-3 <= pixel_size_um <= 1e3:
        raise InputError(f"The pixel size of {path} is {pixel_size_um:g} but must be from 0.001 to 1000 µm.")
    return pixel_size_um
