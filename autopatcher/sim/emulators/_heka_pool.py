"""A pulse pool (`.pgf` file), read with pyheka."""

import io
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from autopatcher.core import ClampMode
from autopatcher.devices import Segment, Stimulus
from autopatcher.sim.emulators._heka_values import NOT_FOUND, RANGE, SYNTAX, BatchError

_MODES = {"VCMode": ClampMode.VOLTAGE, "CCMode": ClampMode.CURRENT}
_TO_MV_OR_PA = 1e3
_TREE_HEADER_BYTES = 24
_COUNT_BYTES = 4


@dataclass(frozen=True)
class Sequence:
    name: str
    stimulus: Stimulus
    record: bytes
    """As it is in the pool, for the data file."""


def read_pool(path: Path) -> Sequence:
    """The emulator takes one sequence of one sweep: steps and ramps from the holding level."""
    from pyheka.FileFormat import FileFormat_v1000 as layout

    try:
        raw = path.read_bytes()
    except OSError:
        raise BatchError(NOT_FOUND) from None
    try:
        (entry,) = layout.Stimulus(SimpleNamespace(fh=io.BytesIO(raw)), 0)
        (channel,) = entry
    except Exception:  # pyheka raises whatever a foreign file leads it into.
        raise BatchError(SYNTAX) from None
    if not _playable(entry, channel):
        raise BatchError(RANGE)
    segments = (Segment(part.Duration, part.Voltage * _TO_MV_OR_PA, part.Class == "Ramp") for part in channel)
    stimulus = Stimulus(_MODES[channel.AmplMode], round(1 / entry.SampleInterval), tuple(segments))
    record = raw[_TREE_HEADER_BYTES + layout.Stimulus.size() + _COUNT_BYTES :]
    return Sequence(entry.EntryName, stimulus, record)


def _playable(entry: Any, channel: Any) -> bool:
    return bool(
        entry.NumberSweeps == 1
        and 5e-6 <= entry.SampleInterval <= 1e-3
        and channel.AmplMode in _MODES
        and channel.StimToDacID["UseRelative"]
        and len(channel)
        and all(part.Class in ("Constant", "Ramp") for part in channel)
    )
