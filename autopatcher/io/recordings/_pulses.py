"""Test pulses in HDF5: ACQ4's files, or plain arrays `current` (A) and `voltage` (V)."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.core import ClampMode, InputError
from autopatcher.io.recordings._model import Recording, Series, SeriesInfo, Sweep
from autopatcher.io.recordings._nwb import text

_ASSUMED_RATE_HZ = 20_000.0


def pulse_series(path: Path, file: Any) -> list[Series]:
    import h5py

    if isinstance(group := file.get("test_pulses"), h5py.Group):
        pulses = sorted(group.values(), key=lambda pulse: (_start_s(pulse), pulse.name))
        info = SeriesInfo("test pulses", tuple(map(_mode, pulses)))
        size = sum(pulse.size for pulse in pulses) // 2
        return [Series(info, size, partial(_read_acq4, path, pulses))] if pulses else []
    if not all(isinstance(file.get(name), h5py.Dataset) for name in ("current", "voltage")):
        raise InputError(
            f"{path} is HDF5, but neither NWB nor an Autopatcher recording,"
            " and has no test_pulses group or current and voltage arrays"
        )
    current, voltage = file["current"], file["voltage"]
    if current.ndim not in (1, 2) or current.shape != voltage.shape:
        raise InputError(
            f"{path}: current {current.shape} and voltage {voltage.shape} must both be sweeps × samples"
        )
    info = SeriesInfo("test pulses", (ClampMode.VOLTAGE,) * (len(current) if current.ndim == 2 else 1))
    return [Series(info, current.size, partial(_read_arrays, path, file))] if current.size else []


def _read_arrays(path: Path, file: Any) -> Recording:
    rate_hz = float(file.attrs.get("rate_hz", _ASSUMED_RATE_HZ))
    if not 0 < rate_hz < np.inf:
        raise InputError(f"{path}: rate_hz is {rate_hz:g} but must be above 0")
    current, voltage = (np.atleast_2d(np.asarray(file[name], dtype=float)) for name in ("current", "voltage"))
    sweeps = tuple(
        Sweep(ClampMode.VOLTAGE, rate_hz, amperes * 1e12, volts * 1e3, holding=float(volts[0] * 1e3))
        for amperes, volts in zip(current, voltage, strict=True)
    )
    return Recording(sweeps, "HDF5 arrays", metadata={"rate_assumed": "rate_hz" not in file.attrs})


def _start_s(pulse: Any) -> float:
    return float(pulse.attrs.get("start_time", 0))


def _mode(pulse: Any) -> ClampMode:
    return (
        ClampMode.VOLTAGE if text(pulse.attrs.get("clamp_mode", "vc")).lower() == "vc" else ClampMode.CURRENT
    )


def _read_acq4(path: Path, pulses: list[Any]) -> Recording:
    return Recording(tuple(_acq4_pulse(path, pulse, _start_s(pulses[0])) for pulse in pulses), "ACQ4")


def _acq4_pulse(path: Path, pulse: Any, first_s: float) -> Sweep:
    """Rows of seconds and the response in SI units, with the stimulus in the attributes."""
    needed = ("stimulus_start_time", "stimulus_duration", "stimulus_amplitude")
    if missing := [name for name in needed if name not in pulse.attrs]:
        raise InputError(f"{path}: {pulse.name} lacks the attribute {missing[0]}")
    samples = np.asarray(pulse, dtype=float)
    if samples.ndim != 2 or samples.shape[1] != 2 or len(samples) < 2 or not samples[-1, 0] > samples[0, 0]:
        raise InputError(f"{path}: {pulse.name} must be rows of rising time and current")
    mode = _mode(pulse)
    response_scale, scale, held = (
        (1e12, 1e3, "holding_potential") if mode is ClampMode.VOLTAGE else (1e3, 1e12, "holding_current")
    )
    start_s, duration_s, amplitude = (float(pulse.attrs[name]) for name in needed)
    rate_hz = float((len(samples) - 1) / (samples[-1, 0] - samples[0, 0]))
    holding = scale * float(pulse.attrs.get(held, 0.0))
    stimulus = np.full(len(samples), holding)
    stimulus[round(start_s * rate_hz) : round((start_s + duration_s) * rate_hz)] += scale * amplitude
    return Sweep(mode, rate_hz, samples[:, 1] * response_scale, stimulus, holding, _start_s(pulse) - first_s)
