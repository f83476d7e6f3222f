"""What `reconstruct` and `phase` share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._output import progress
from autopatcher.core import InputError

ImageArgument = Annotated[
    Path, typer.Argument(help="A raw DIC image, a multi-page TIFF or a folder of planes.")
]
ShearOption = Annotated[
    float | None,
    typer.Option(
        "--shear",
        help="Degrees from +x towards +y (down), from a cell's bright side to its dark one. Else estimated.",
    ),
]
TIFF = (".tif", ".tiff")


def check_output(flag: str, out: Path, suffixes: tuple[str, ...], *others: Path) -> None:
    """Before the work, and so that no other file of this command is lost."""
    if out.suffix.lower() not in suffixes or out.is_dir():
        raise InputError(f"{flag} is {out} but must name a {suffixes[0]} file")
    for other in others:
        if out.resolve() == other.resolve() or (out.exists() and out.resolve().parent == other.resolve()):
            raise InputError(
                f"{flag} would overwrite {out}, which this command also uses: choose another name"
            )


def check_pixel_size(pixel_size_um: float | None) -> None:
    if pixel_size_um is not None and not 1e-3 <= pixel_size_um <= 100:
        raise InputError(f"--pixel-size is {pixel_size_um:g} but must be from 0.001 to 100 µm")


@contextmanager
def working_on(path: Path, planes: int) -> Iterator[Callable[[float], None]]:
    """Gives a callback that tells of each finished plane of a stack, and puts `path` into a refusal."""
    told = 0

    def tell(share: float) -> None:
        nonlocal told
        if planes > 1 and (done := int(share * planes + 1e-9)) > told:
            told = done
            progress(f"Plane {done} of {planes}")

    try:
        yield tell
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
