"""PatchMaster's data file: a bundle that is whole after every sweep."""

import itertools
import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from autopatcher.core import ClampMode, Vector
from autopatcher.io.recordings import HEKA_VERSION, heka_record, heka_tree

_HEADER_BYTES = 256
_EPOCH = datetime(1990, 1, 1)
_FULL_SCALE = 2**15
_WHOLE_CELL, _CURRENT_CLAMP = 3, 4


class DataFile:
    """Each sweep is a series of its own. The file appears with the first."""

    def __init__(self, folder: Path) -> None:
        names = (folder.absolute() / f"emulated-{number}.dat" for number in itertools.count(1))
        self.path = next(path for path in names if not path.exists())
        self.newest: str | None = None
        """Where the newest sweep is, as `SweepInfoExt` tells it."""
        self._series: list[bytes] = []
        self._sequences: list[bytes] = []
        self._end = _HEADER_BYTES

    def add(
        self,
        name: str,
        sequence: bytes,
        mode: ClampMode,
        rate_hz: float,
        response: Vector,
        full_scale: float,
        holding: float,
    ) -> None:
        """`sequence` is its record from the pool. The last three are in mV and pA."""
        clamps_voltage = mode is ClampMode.VOLTAGE
        to_si, holding_to_si = (1e-12, 1e-3) if clamps_voltage else (1e-3, 1e-12)
        scale = float(f"{full_scale * to_si / _FULL_SCALE:.6E}")
        counts = np.clip(np.rint(response * to_si / scale), -_FULL_SCALE, _FULL_SCALE - 1).astype("<i2")
        trace = heka_record(
            "TraceRecord",
            Label=b"Imon" if clamps_voltage else b"Vmon",
            Data=self._end,
            DataPoints=len(counts),
            DataKind=1,
            RecordingMode=_WHOLE_CELL if clamps_voltage else _CURRENT_CLAMP,
            DataScaler=scale,
            YUnit=b"A" if clamps_voltage else b"V",
            XInterval=1 / rate_hz,
            XUnit=b"s",
            TrHolding=holding * holding_to_si,
        )
        number, now_s = len(self._series) + 1, (datetime.now() - _EPOCH).total_seconds()
        sweep = heka_record("SweepRecord", trace, StimCount=number, SweepCount=1, Time=now_s)
        series = heka_record("SeriesRecord", sweep, Label=name.encode(), NumberSweeps=1, Time=now_s)
        self._write(counts.tobytes(), [*self._series, series], [*self._sequences, sequence], now_s)
        self._series.append(series)
        self._sequences.append(sequence)
        self.newest = (
            f"1_{number}_1; 1, {len(counts)}, {1 / rate_hz:.6E}, {scale:.6E}, {full_scale * to_si:.6E}, "
            f"0.000000E+00, {self._end}, 0, 0, 0, 1, 0"
        )
        self._end += counts.nbytes

    def _write(self, samples: bytes, series: list[bytes], sequences: list[bytes], now_s: float) -> None:
        pulses = heka_tree("Pulsed", heka_record("GroupRecord", *series, Label=b"Emulated"))
        stimuli = heka_tree("Stimulus", *sequences)
        end = self._end + len(samples)
        items = (
            (_HEADER_BYTES, end - _HEADER_BYTES, b".dat"),
            (end, len(pulses), b".pul"),
            (end + len(pulses), len(stimuli), b".pgf"),
        )
        header = struct.pack("<8s32sdi?11x", b"DAT2", HEKA_VERSION, now_s, len(items), True)
        header += b"".join(struct.pack("<ii8s", *item) for item in items)
        with self.path.open("r+b" if self._series else "wb") as file:
            file.seek(self._end)
            file.write(samples + pulses + stimuli)
            file.seek(0)
            file.write(header.ljust(_HEADER_BYTES, b"\0"))
