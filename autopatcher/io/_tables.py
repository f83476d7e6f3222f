"""Delimited text tables, as programs and spreadsheets really save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from autopatcher.core import InputError, Vector
from autopatcher.io._text import read_text

_SEPARATORS = ",;\t| "
_HEADER_WITHIN_ROWS = 100
_END = "\0"  # Never in text. It shows a quote that swallows the rest of the file.
NO_VALUE = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "none", "null", "#div/0!", "#num!", "#value!"})
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(\D|$))")


def column_key(name: str) -> str:
    """Names match whatever their case, spacing and punctuation: "Time (s)" is `time_s`."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("\u03c9", "ohm").replace("\u03bc", "u")
    return "".join(filter(str.isalnum, folded))


@dataclass(frozen=True)
class Table:
    """Trimmed text cells under a header. Every row is as long as the header."""

    path: Path
    columns: tuple[str, ...]
    rows: list[list[str]]
    lines: list[int]
    """Each row's line in the file, from 1."""
    separator: str

    def has(self, column: str) -> bool:
        return column_key(column) in map(column_key, self.columns)

    def texts(self, column: str) -> list[str]:
        places = [place for place, name in enumerate(self.columns) if column_key(name) == column_key(column)]
        if len(places) != 1:
            raise InputError(f"{self.path} has {'more than one' if places else 'no'} column {column}")
        return [row[places[0]] for row in self.rows]

    def numbers(self, column: str) -> Vector:
        """A column as floats, NaN where a cell is empty or says that it has no value."""
        texts = self.texts(column)
        mark = _decimal_mark(texts) or _decimal_mark([cell for row in self.rows[:1000] for cell in row])
        values = np.empty(len(texts))
        for index, text in enumerate(texts):
            if mark is None and "," in text and _GROUPED["."].fullmatch(text) and self.separator != ",":
                raise self.error(
                    index, f"{column} is {text!r}, where the comma may mark decimals or thousands"
                )
            try:
                values[index] = _number(text, mark or ".")
            except ValueError:
                raise self.error(index, f"{column} is {text[:40]!r} but must be a number") from None
        return values

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark of the first number that can be read only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if _is_number(cell, mark)]
            if len(marks) == 1:
                return marks[0]
    return None


def _is_number(text: str, mark: str) -> bool:
    try:
        _number(text, mark)
    except ValueError:
        return False
    return True


def _number(text: str, mark: str) -> float:
    if text.lower() in NO_VALUE:
        return math.nan
    other = "," if mark == "." else "."
    text = _SPACED.sub("", text.replace("−", "-").removeprefix("'"))
    if "_" in text or (other in text and not _GROUPED[mark].fullmatch(text)):
        raise ValueError(text)
    return float(text.replace(other, "").replace(",", "."))


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    for row in reader:
        if row == [_END]:
            return
        if row and row[-1].endswith(_END):
            raise csv.Error("the file ends inside a cell")
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _find_header(text: str, path: Path, required: Sequence[str]) -> tuple[str, int, list[str]]:
    """The separator, line and names of the first row that has most of the required columns."""
    wanted = set(map(column_key, required))
    candidates = []
    for separator in _SEPARATORS:
        try:
            for line, cells in islice(_rows(text, separator), _HEADER_WITHIN_ROWS):
                found = len(wanted.intersection(map(column_key, cells)))
                width = 0 if separator == " " else sum(map(bool, cells))
                candidates.append(((found, -line * bool(found), width, -line), separator, line, cells))
                if found == len(wanted):
                    break
        except csv.Error:
            continue  # Quotes that make no sense with this separator.
    if not candidates:
        raise InputError(f"{path} is empty" if not text.strip() else f"{path} holds no table")
    _, separator, line, names = max(candidates, key=lambda candidate: candidate[0])
    if missing := [name for name in required if column_key(name) not in map(column_key, names)]:
        raise InputError(f"{path} has no column {' or '.join(missing)}; it has {', '.join(names)[:200]}")
    return separator, line, names


def read_table(path: Path | str, required: Sequence[str]) -> Table:
    """Read the table whose header names every `required` column.

    Takes commas, semicolons, tabs, bars or spaces between cells. Passes over titles above the header,
    empty rows, comment lines and repeats of the header. Raises `InputError` with the file and line.
    """
    path = Path(path)
    text = read_text(path)
    separator, header_line, names = _find_header(text, path, required)
    while not names[-1]:
        names.pop()
    rows, lines, width, line = [], [], len(names), header_line
    try:
        for line, cells in _rows(text, separator):
            comment = (
                cells[0].startswith("#") and cells[0].lower() not in NO_VALUE and not any(cells[width - 1 :])
            )
            if line <= header_line or comment or cells[:width] == names:
                continue
            if any(cells[width:]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under {width} column names"
                    " (a decimal comma needs quotes or another separator)"
                )
            rows.append(cells[:width] + [""] * (width - len(cells)))
            lines.append(line)
    except csv.Error as error:
        raise InputError(f"{path}, after line {line}: {error}; is a quote left open?") from None
    return Table(path, tuple(names), rows, lines, separator)
