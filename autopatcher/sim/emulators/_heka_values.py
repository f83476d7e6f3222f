"""Values and errors as they are spelt in PatchMaster's batch files."""

import math


class BatchError(Exception):
    """Its text is the whole line of the answer."""


SYNTAX, RANGE, NOT_FOUND = "error_syntax", "error_range", "error_not_found"


def parse_number(text: str, low: float, high: float) -> float:
    try:
        value = float(text)
    except ValueError:
        raise BatchError(SYNTAX) from None
    if not (math.isfinite(value) and low <= value <= high):
        raise BatchError(RANGE)
    return value


def parse_index(text: str, count: int) -> int:
    value = parse_number(text, 0, count - 1)
    if not value.is_integer():
        raise BatchError(SYNTAX)
    return int(value)


def parse_switch(text: str) -> bool:
    if text.upper() not in ("TRUE", "FALSE", "1", "0"):
        raise BatchError(SYNTAX)
    return text.upper() in ("TRUE", "1")


def spell(value: float | str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    return f"{value:.5E}" if isinstance(value, float) else str(value)
