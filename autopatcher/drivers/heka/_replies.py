"""The text of PatchMaster's batch files. No file and no clock."""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass

CODE_PAGE = "mbcs" if sys.platform == "win32" else "cp1252"
"""PatchMaster reads and writes file names in Windows's code page."""
_QUERY = "Query"
_STATES = (
    *("Idle", "Acquiring", "Executing", "Aq_WaitTrig", "Aq_Waiting", "Ex_Waiting"),
    *("Running", "Ru_Waiting", "Recording", "Playback", "Quitting"),
)
_UNPROMPTED = ("Started", "Terminated")
_ERRORS = ("syntax", "range", "unknown", "ioerror")
_LINE_END = re.compile(r"[\r\n\0]")
_IDENTIFIER = re.compile(r"[+-]?[0-9]{1,10}")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class BatchReply:
    answers: tuple[str, ...]
    """One line per command that has an answer, without the prefix `Reply_`."""
    error: str | None
    state: str | None
    """What PatchMaster was doing afterwards; None if an error ended the file early."""

    @property
    def busy(self) -> bool:
        return self.state != "Idle"

    def values(self, command: str) -> list[str]:
        """What follows the name in each answer to `command`."""
        split = (answer.partition(" ") for answer in self.answers)
        return [value.strip() for name, _, value in split if name.partition("-")[0] == command]


def request_text(identifier: int, commands: Sequence[str]) -> bytes:
    """The file, with the minus that keeps it from being run.

    A `Set` has no answer and an ID may be written before the rest, so only the answer to a closing `Query`
    shows that all commands have run and that no error is still to come.
    """
    return "".join(f"{line}\r\n" for line in (f"-{identifier}", *commands, _QUERY)).encode(CODE_PAGE)


def identifier_of(content: bytes) -> int | None:
    first, *rest = _LINE_END.split(_decode(content).lstrip(), maxsplit=1)
    return int(first) if rest and _IDENTIFIER.fullmatch(first.strip()) else None


def parse_reply(content: bytes, identifier: int, commands: Sequence[str]) -> BatchReply | None:
    """None while the file holds no complete reply to this request."""
    if identifier_of(content) != identifier:
        return None
    _, *lines, unfinished = (line.strip() for line in _LINE_END.split(_decode(content).lstrip()))
    if unfinished in (f"{_QUERY}_{state}" for state in _STATES):
        lines.append(unfinished)
    queries_left = 1 + sum(command.strip().lower() == _QUERY.lower() for command in commands)
    answers: list[str] = []
    error = None
    for line in (line.removeprefix("Reply_") for line in lines if line and line not in _UNPROMPTED):
        if line.startswith(f"{_QUERY}_") and not (queries_left := queries_left - 1):
            return BatchReply(tuple(answers), error, line.removeprefix(f"{_QUERY}_"))
        if _is_error(line):
            error = error or line
        else:
            answers.append(line)
    return BatchReply(tuple(answers), error, None) if error else None


def number_in(value: str) -> float | None:
    """The one number in an answer that may also repeat the item's name or give a unit."""
    numbers = [float(word) for word in re.split(r'[\s,"]+', value) if _NUMBER.fullmatch(word)]
    return numbers[0] if len(numbers) == 1 and math.isfinite(numbers[0]) else None


def _is_error(line: str) -> bool:
    outside_quotes = re.sub(r'"[^"]*"', "", line)
    return line.startswith(_ERRORS) or "error" in outside_quotes.lower()


def _decode(content: bytes) -> str:
    return content.decode(CODE_PAGE, errors="replace")
