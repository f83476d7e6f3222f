"""What every command prints: one JSON object or a table on standard output, the rest on standard error."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", help="A settings file, or a shipped profile such as 'thesis'.")
]


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Mapping[str, Any]) -> None:
    """JSON has no NaN, so a value that was not measured becomes null."""
    print(json.dumps(_finite(result), indent=2))


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(value: Any) -> Text:
        return Text("" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value))

    table = Table(*(rows[0] if rows else ()), box=None)
    for row in rows:
        table.add_row(*(cell(value) for value in _finite(row).values()))
    Console().print(table)


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
