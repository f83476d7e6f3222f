"""The option shared by the commands that read recordings."""

from typing import Annotated

import typer

SeriesOption = Annotated[
    int | None,
    typer.Option(
        "--series", help="Which series, channel or electrode of the file, from 0; -1 is the newest."
    ),
]
