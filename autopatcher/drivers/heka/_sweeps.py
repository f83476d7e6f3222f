"""One sweep through PatchMaster: a pulse pool is written for it, and it is read from the data file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from autopatcher.core import CancelToken, ClampMode, InputError, Vector, atomic_write, vector
from autopatcher.devices import DeviceError, Stimulus
from autopatcher.drivers.heka._patchmaster import PatchMaster
from autopatcher.drivers.heka._settings import HekaSettings
from autopatcher.io.recordings import heka_record, heka_tree

_SEQUENCE = "Autopatcher"
_SPARE_S = 10.0
_SAMPLE_TYPES = ("i2", "i4", "f4", "f8")
_SCALED_FROM_HOLDING = 0b11
_FROM_MV_OR_PA = 1e-3  # A pool holds volts, and in current clamp nanoamperes.


@dataclass(frozen=True)
class _StoredTrace:
    points: int
    interval_s: float
    scale: float
    offset: int
    sample_type: str
    in_one_piece: bool


def pulse_pool(stimulus: Stimulus, settings: HekaSettings) -> bytes:
    """A `.pgf` file with one sequence of one sweep, which PatchMaster plays only in the stimulus's mode."""
    clamps_voltage = stimulus.mode is ClampMode.VOLTAGE
    segments = [
        heka_record(
            "StimSegmentRecord",
            Class=int(segment.ramp),
            StoreKind=1,
            Voltage=segment.level * _FROM_MV_OR_PA,
            Duration=count / stimulus.rate_hz,
            DeltaVFactor=1,
            DeltaTFactor=1,
        )
        for segment, count in zip(stimulus.segments, stimulus.counts, strict=True)
        if count
    ]
    channel = heka_record(
        "ChannelRecord",
        *segments,
        LinkedChannel=1,
        CompressionFactor=1,
        YUnit=b"A" if clamps_voltage else b"V",
        AdcChannel=settings.current_adc if clamps_voltage else settings.voltage_adc,
        AdcMode=1,
        DoWrite=True,
        AmplMode=1 if clamps_voltage else 2,
        DacChannel=settings.stimulus_dac,
        DacMode=1,
        DacUnit=b"V" if clamps_voltage else b"A",
        StimToDacID=_SCALED_FROM_HOLDING,
    )
    sequence = heka_record(
        "StimulationRecord",
        channel,
        EntryName=_SEQUENCE.encode(),
        SampleInterval=1 / stimulus.rate_hz,
        NumberSweeps=1,
        ActualAdcChannels=1,
        ActualDacChannels=1,
        NoStartWait=True,
    )
    return heka_tree("Stimulus", sequence)


def play_sweep(
    patchmaster: PatchMaster, settings: HekaSettings, stimulus: Stimulus, cancel: CancelToken
) -> Vector:
    """The response in mV or pA."""
    if (data_file := patchmaster.data_file()) is None:
        raise DeviceError(patchmaster.name, "no data file is open: choose File, New in PatchMaster")
    earlier, _ = _newest_sweep(patchmaster)
    patchmaster.send(f'OpenPgfFile "{_write_pool(patchmaster.name, settings, stimulus)}"', "Set N Store TRUE")
    try:
        patchmaster.run_series(_SEQUENCE, cancel, stimulus.duration_s + _SPARE_S)
    finally:
        if settings.own_pool:
            patchmaster.send(f'OpenPgfFile "{settings.own_pool}"')
    newest, description = _newest_sweep(patchmaster)
    if newest in (earlier, None):
        raise DeviceError(patchmaster.name, "it stored no sweep: was the sweep broken off, or its disk full?")
    try:
        volts_or_amperes = _read_samples(data_file, _parse_trace(description), stimulus)
    except (OSError, ValueError) as error:
        raise DeviceError(
            patchmaster.name, f"sweep {newest} of {data_file} cannot be used: {error}"
        ) from error
    return volts_or_amperes * (1e12 if stimulus.mode is ClampMode.VOLTAGE else 1e3)


def _write_pool(device: str, settings: HekaSettings, stimulus: Stimulus) -> str:
    """Gives the file's path as PatchMaster sees it."""
    path = Path(settings.folder).expanduser().absolute() / f"{_SEQUENCE}.pgf"
    try:
        with atomic_write(path) as scratch:
            scratch.write_bytes(pulse_pool(stimulus, settings))
    except InputError as error:
        raise DeviceError(device, str(error)) from error
    return str(PureWindowsPath(settings.remote_folder, path.name) if settings.remote_folder else path)


def _newest_sweep(patchmaster: PatchMaster) -> tuple[str | None, str]:
    """Its group_series_sweep, and what is said of its first trace. An empty file has none."""
    for answer in patchmaster.ask(["SweepInfoExt"], may_refuse=True).values("SweepInfoExt"):
        if found := re.search(r"(\d+_\d+_\d+)\s*;([^;]*)", answer):
            return found[1], found[2]
    return None, ""


def _parse_trace(description: str) -> _StoredTrace:
    numbers = [float(word) for word in description.split(",")]
    if len(numbers) < 12 or not all(map(math.isfinite, numbers)) or numbers[9] not in range(4):
        raise ValueError(f"it is described as '{description.strip()[:200]}'")
    _, points, interval_s, scale, _, _, offset, block, skip, kind, little_endian, temporary = numbers[:12]
    sample_type = ("<" if little_endian else ">") + _SAMPLE_TYPES[int(kind)]
    in_one_piece = block in (0, skip) and not temporary
    return _StoredTrace(int(points), interval_s, scale, int(offset), sample_type, in_one_piece)


def _read_samples(path: Path, trace: _StoredTrace, stimulus: Stimulus) -> Vector:
    count = sum(stimulus.counts)
    if trace.points != count or not math.isclose(trace.interval_s * stimulus.rate_hz, 1, rel_tol=1e-4):
        raise ValueError(
            f"it has {trace.points} samples {trace.interval_s:g} s apart, "
            f"not {count} at {stimulus.rate_hz:g} Hz"
        )
    if not trace.in_one_piece:
        raise ValueError("its samples are interleaved or in a temporary file")
    samples = np.fromfile(path, trace.sample_type, count, offset=trace.offset)
    if len(samples) < count:
        raise ValueError("the file ends before it does; let PatchMaster write after each sweep")
    return vector(samples) * trace.scale
