"""Autopatcher's own label file: JSON that holds all of a `LabelSet`."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from autopatcher.core import InputError
from autopatcher.io import first_problem, read_json, require_format_version, write_text
from autopatcher.io.labels._marks import LabelSet

NATIVE_SUFFIX = ".labels.json"
FORMAT = "autopatcher-labels"
_FORMAT_VERSION = 1


@cache
def _schema() -> TypeAdapter[LabelSet]:
    return TypeAdapter(LabelSet)


def parse_native(content: Any, path: Path) -> LabelSet:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not an Autopatcher label file.")
    require_format_version(content.get("format_version"), _FORMAT_VERSION, path)
    try:
        return _schema().validate_python(content)
    except ValidationError as error:
        raise InputError(f"{path} is damaged at {first_problem(error)}") from None


def load_labels(path: Path) -> LabelSet:
    """Read a file that `save_labels` wrote."""
    return parse_native(read_json(path), path)


def save_labels(labels: LabelSet, path: Path) -> None:
    """Write everything, proposals too, in Autopatcher's own format."""
    content = _schema().dump_python(labels, mode="json", exclude_defaults=True)
    header = {"format": FORMAT, "format_version": _FORMAT_VERSION}
    write_text(path, json.dumps(header | content, ensure_ascii=False) + "\n")
