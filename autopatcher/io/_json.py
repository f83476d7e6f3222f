"""What the readers and writers of JSON and other small text files share."""

import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from autopatcher.core import InputError, atomic_write
from autopatcher.io._text import MAX_TEXT_BYTES, read_text


def read_json(path: Path, *, max_bytes: int = MAX_TEXT_BYTES) -> Any:
    if not (text := read_text(path, max_bytes=max_bytes)).strip():
        raise InputError(f"{path} is empty, and so not valid JSON")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None


def write_text(path: Path, text: str) -> None:
    """As UTF-8, whole or not at all."""
    with atomic_write(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    return f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
