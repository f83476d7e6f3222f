"""Voltage-clamp sweeps from ABF and HDF5 files."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.core import InputError, Vector
from autopatcher.io._text import read_bytes

_TO_PA = {"fA": 1e-3, "pA": 1.0, "nA": 1e3, "uA": 1e6, "µA": 1e6, "A": 1e12}
_TO_MV = {"mV": 1.0, "V": 1e3}
_CURRENT_CLAMP = "{} is a current-clamp recording; a test pulse needs voltage clamp"


@dataclass(frozen=True)
class ClampSweep:
    current_pa: Vector
    voltage_mv: Vector
    rate_hz: float | None
    """None if the file does not store it."""


def read_clamp_sweeps(path: Path | str) -> list[ClampSweep]:
    """Every sweep of an ABF file, an ACQ4 test-pulse file, or HDF5 arrays `current` (A) and `voltage` (V)."""
    path = Path(path)
    start = read_bytes(path, limit=8)
    if start[:4] in (b"ABF ", b"ABF2"):
        kind, read = "ABF", _read_abf
    elif start == b"\x89HDF\r\n\x1a\n":
        kind, read = "HDF5", _read_hdf5
    else:
        raise InputError(f"{path} is {'not an ABF or HDF5 recording' if start else 'empty'}")
    try:
        sweeps = read(path)
    except InputError:
        raise
    except Exception as error:  # The libraries raise whatever a damaged header leads them into.
        raise InputError(f"{path} is a damaged or truncated {kind} file ({error})") from error
    if not sweeps:
        raise InputError(f"{path} holds no sweeps")
    return sweeps


def _read_abf(path: Path) -> list[ClampSweep]:
    # Importing pyabf changes how numpy prints.
    with np.printoptions():
        import pyabf

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of missing stimulus files, which leave NaN commands.
        abf = pyabf.ABF(str(path), loadData=False)
        if abf.dataByteStart + abf.dataPointCount * abf.dataPointByteSize > path.stat().st_size:
            raise InputError(f"{path} is truncated: it ends before its last sweep")
        units = [unit.strip("\0 ") for unit in abf.adcUnits]
        commands = [unit.strip("\0 ") for unit in abf.dacUnits]
        currents = [channel for channel, unit in enumerate(units) if unit in _TO_PA]
        clamped = [channel for channel in currents if channel < len(commands) and commands[channel] in _TO_MV]
        if not clamped or (units[0] in _TO_MV and commands[0] in _TO_PA and not _steps(abf, clamped[0])):
            if units[0] in _TO_MV:
                raise InputError(_CURRENT_CLAMP.format(path))
            raise InputError(
                f"{path} has no current under a voltage command; its units are {', '.join(units)}"
            )
        channel = next((channel for channel in clamped if _steps(abf, channel)), clamped[0])
        monitor = next((channel for channel, unit in enumerate(units) if unit in _TO_MV), None)
        commanded = _steps(abf, channel)
        sweeps = []
        for number in abf.sweepList:
            abf.setSweep(number, channel)
            current_pa = np.array(abf.sweepY, dtype=float) * _TO_PA[units[channel]]
            if commanded or monitor is None:
                voltage_mv = np.array(abf.sweepC, dtype=float) * _TO_MV[commands[channel]]
            else:
                abf.setSweep(number, monitor)
                voltage_mv = np.array(abf.sweepY, dtype=float) * _TO_MV[units[monitor]]
            count = min(len(current_pa), len(voltage_mv))
            sweeps.append(ClampSweep(current_pa[:count], voltage_mv[:count], float(abf.dataRate)))
    return sweeps


def _steps(abf: Any, channel: int) -> bool:
    """Whether the protocol moves this channel's command, in its first sweep or its last."""
    for number in (abf.sweepList[0], abf.sweepList[-1]):
        abf.setSweep(number, channel)
        if np.ptp(abf.sweepC) > 0:
            return True
    return False


def _read_hdf5(path: Path) -> list[ClampSweep]:
    import h5py

    with h5py.File(path, "r") as file:
        if isinstance(pulses := file.get("test_pulses"), h5py.Group):
            names = sorted(pulses, key=lambda name: (float(pulses[name].attrs.get("start_time", 0)), name))
            return [_acq4_pulse(path, pulses[name]) for name in names]
        if not all(isinstance(file.get(name), h5py.Dataset) for name in ("current", "voltage")):
            raise InputError(f"{path} has neither a test_pulses group nor current and voltage arrays")
        current, voltage = (
            np.atleast_2d(np.asarray(file[name], dtype=float)) for name in ("current", "voltage")
        )
        rate_hz = float(file.attrs["rate_hz"]) if "rate_hz" in file.attrs else None
    if current.ndim != 2 or current.shape != voltage.shape:
        raise InputError(
            f"{path}: current {current.shape} and voltage {voltage.shape} must both be sweeps × samples"
        )
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise InputError(f"{path}: rate_hz is {rate_hz:g} but must be above 0")
    return [ClampSweep(i * 1e12, v * 1e3, rate_hz) for i, v in zip(current, voltage, strict=True)]


def _acq4_pulse(path: Path, dataset: Any) -> ClampSweep:
    """Rows of (seconds, amperes), with the stimulus in the attributes."""
    attributes = dataset.attrs
    mode = attributes.get("clamp_mode", "vc")
    if (mode.decode() if isinstance(mode, bytes) else str(mode)).lower() != "vc":
        raise InputError(_CURRENT_CLAMP.format(path))
    needed = ("stimulus_start_time", "stimulus_duration", "stimulus_amplitude")
    if missing := [name for name in needed if name not in attributes]:
        raise InputError(f"{path}: {dataset.name} lacks the attribute {missing[0]}")
    samples = np.asarray(dataset, dtype=float)
    if samples.ndim != 2 or samples.shape[1] != 2 or len(samples) < 2 or not samples[-1, 0] > samples[0, 0]:
        raise InputError(f"{path}: {dataset.name} must be rows of rising time and current")
    start_s, duration_s, amplitude_v = (float(attributes[name]) for name in needed)
    rate_hz = float((len(samples) - 1) / (samples[-1, 0] - samples[0, 0]))
    voltage_mv = np.full(len(samples), 1e3 * float(attributes.get("holding_potential", 0.0)))
    voltage_mv[round(start_s * rate_hz) : round((start_s + duration_s) * rate_hz)] += 1e3 * amplitude_v
    return ClampSweep(samples[:, 1] * 1e12, voltage_mv, rate_hz)
