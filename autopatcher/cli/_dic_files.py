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
