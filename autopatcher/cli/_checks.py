"""Checks of the command line, made before any work."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from autopatcher.core import InputError
from autopatcher.io.images import IMAGE_SUFFIXES


def check_outputs(inputs: Iterable[Path | None], *outputs: Path | None) -> None:
    """No output may replace an input, an image in a folder of planes, or another output."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder.")
        is_plane = path.suffix.lower() in IMAGE_SUFFIXES and path.exists() and path.resolve().parent in taken
        if is_plane or path.resolve() in taken:
            raise InputError(f"Cannot write {path}: that would overwrite an input or another output.")
        taken.add(path.resolve())


def check_suffix(flag: str, out: Path, *suffixes: str) -> None:
    if out.suffix.lower() not in suffixes:
        raise InputError(f"{flag} is {out} but must name a {suffixes[0]} file")


def check_pixel_size(size_um: float | None, least_um: float = 1e-3, most_um: float = 100.0) -> None:
    if size_um is not None and not least_um <= size_um <= most_um:
        raise InputError(
            f"The pixel size is {size_um:g} µm: give a --pixel-size from {least_um:g} to {most_um:g}"
        )


def known_pixel_size(path: Path, given_um: float | None, stored_um: float | None) -> float:
    if (size_um := stored_um if given_um is None else given_um) is None:
        raise InputError(f"{path} does not store its pixel size: give --pixel-size in µm per pixel")
    return size_um


def parse_numbers(flag: str, text: str, form: str) -> list[float]:
    """As many finite numbers as `form` names, or any multiple of that if it ends in ",..."."""
    try:
        numbers = [float(part) for part in text.strip("()[] ").replace(",", " ").split()]
    except ValueError:
        numbers = []
    count = len(form.removesuffix(",...").split(","))
    fits = len(numbers) % count == 0 if form.endswith("...") else len(numbers) == count
    if not (numbers and fits and all(map(math.isfinite, numbers))):
        raise InputError(f"{flag} is {text!r} but must be the finite numbers {form}")
    return numbers


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were not left out."""
    return {name: value for name, value in options.items() if value is not None}
