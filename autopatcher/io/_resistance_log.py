"""Logs of test-pulse resistance."""

import math
import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autopatcher.core import InputError, Vector
from autopatcher.io._tables import Table, read_table

# 0 and 1 are the codes of MIES; an empty cell is taken as voltage clamp.
_VOLTAGE_CLAMP = frozenset({"", "0", "v", "vc", "vclamp", "voltage", "voltageclamp"})
_CURRENT_CLAMP = frozenset({"1", "2", "i", "i0", "ic", "cc", "iclamp", "cclamp", "current", "currentclamp"})
_JITTER_S = 1.0
_SECONDS, _MEGOHMS = "s|sec|seconds?", "MΩ|M(?i:ohms?)"


class LogRow(NamedTuple):
    time_s: float
    total_mohm: float
    peak_mohm: float | None
    voltage_clamp: bool


def read_resistance_log(path: Path | str) -> list[LogRow]:
    """The rows in order of time. A resistance that is missing is NaN; a row with no time is left out."""
    table = read_table(path, ("time_s", "steady_state_MOhm"))
    times, totals = _numbers(table, "time_s", _SECONDS), _numbers(table, "steady_state_MOhm", _MEGOHMS)
    peaks = _numbers(table, "peak_MOhm", _MEGOHMS) if table.has("peak_MOhm") else np.full(len(times), np.nan)
    modes = _voltage_clamp(table)
    timed = np.flatnonzero(np.isfinite(times))
    if not len(timed):
        raise InputError(f"{table.path} has a header but no readings")
    steps = np.diff(times[timed])
    if (steps > 0).any() and (steps < -_JITTER_S).any():
        row = int(timed[np.argmax(steps < -_JITTER_S) + 1])
        raise table.error(row, f"time_s goes back to {times[row]:g}; sort the log, or split it there")
    return [
        LogRow(
            float(times[row]),
            float(totals[row]),
            None if math.isnan(peaks[row]) else float(peaks[row]),
            modes[row],
        )
        for row in timed[np.argsort(times[timed], kind="stable")].tolist()
    ]


def _numbers(table: Table, column: str, unit: str) -> Vector:
    """The column's own unit may follow a number, or fill a row under the header. No other unit may."""
    ending = re.compile(rf"(^|(?<=\d))\s*[(\[]?({unit})[)\]]?$")
    cells = [ending.sub("", unicodedata.normalize("NFKC", text)) for text in table.texts(column)]
    # The other cells come along, as they show which decimal mark the file uses.
    rows = [[cell, *row] for cell, row in zip(cells, table.rows, strict=True)]
    return replace(table, columns=(column, *[""] * len(table.columns)), rows=rows).numbers(column)


def _voltage_clamp(table: Table) -> list[bool]:
    if not table.has("clamp_mode"):
        return [True] * len(table.rows)
    modes = []
    for row, text in enumerate(table.texts("clamp_mode")):
        mode = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).lower().removesuffix(".0")))
        if mode not in _VOLTAGE_CLAMP and mode not in _CURRENT_CLAMP:
            raise table.error(row, f"clamp_mode is {text[:40]!r} but must be VC or IC")
        modes.append(mode in _VOLTAGE_CLAMP)
    return modes
