"""TOML as people type it."""

import re
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from autopatcher.core import InputError

_MAX_CHARACTERS = 2**20
# Comments and other strings are matched only so that the search passes over them.
_STRINGS = re.compile(
    r"""\#.* | '{3}[\s\S]*?'{3} | "{3}[\s\S]*?"{3} | '[^'\n]*'
    | "(?P<value>[^"\n]*)" (?=[ \t]*([,\]}\#]|$)) | "(\\.|[^"\\\n])*" """,
    re.MULTILINE | re.VERBOSE,
)
_ESCAPED_PATH = re.compile(r"(?![A-Za-z]:\\[^\\])([^\\]|\\\\|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})*")
_HINTS = {
    r"[\u2018-\u201e]": 'Use straight quotes: "',
    r"\xa0": "Type its spaces again: one is a no-break space",
    r"=\s*[-+]?\d+,\d": "Write decimals with a point, and no mark between thousands",
    r"(?i)=\s*(true|false|yes|no|on|off)\b": "Write true or false, in small letters",
    r"=\s*[-+]?[.\d]+\s*[^\s\d.#]": "Write the number alone: its unit is in the setting's name",
    r"=\s*[^\s\d\"'\[{+.-]": "Put text and paths in quotes",
    r"^\s*(;|//)": "A comment starts with #",
}


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The values, with every name in lower case. A Windows path may be pasted as it is.

    Raises `InputError` with the line at fault, or for more than a million characters.
    """
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{source} is too large for settings: the limit is {_MAX_CHARACTERS:,} characters")
    try:
        values = tomlkit.parse(_STRINGS.sub(_with_plain_backslashes, text)).unwrap()
        return dict(_lower_case(values, source))
    except (TOMLKitError, RecursionError) as error:
        lines, number = text.split("\n"), getattr(error, "line", 0)
        line = lines[number - 1].strip() if 0 < number <= len(lines) else ""
        hint = next((f". {hint}" for sign, hint in _HINTS.items() if re.search(sign, line[:200])), "")
        raise InputError(
            f"{source} is not valid TOML: {error}{f': {line:.80}' if line else ''}{hint}"
        ) from None


def _with_plain_backslashes(string: re.Match[str]) -> str:
    r"""TOML would read "C:\temp" with a tab in it, and "data\new" with a line break."""
    pasted = string["value"] and not _ESCAPED_PATH.fullmatch(string["value"])
    return string[0].replace("\\", "\\\\") if pasted else string[0]


def _lower_case(value: Any, source: str) -> Any:
    if isinstance(value, list):
        return [_lower_case(entry, source) for entry in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for name, entry in value.items():
        if name.lower() in table:
            raise InputError(f"{source} has {name.lower()} twice, in different letter case")
        table[name.lower()] = _lower_case(entry, source)
    return table
