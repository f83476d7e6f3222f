"""Axon Binary Format 1 and 2, through pyabf."""

import struct
import warnings
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from autopatcher.core import InputError, Vector
from autopatcher.io._text import read_bytes
from autopatcher.io.recordings._model import Recording, Series, SeriesInfo, Sweep
from autopatcher.io.recordings._units import Unit, mend_units, parse_unit

_VARIABLE_LENGTH, _EPISODIC = 1, 5
_FROM_EPOCHS, _FROM_FILE = 1, 2
_FIRST_EPOCH_PARAMETER = 21
_ABF1_HOLDING_AT, _ABF1_SOURCE_AT, _ABF1_SHORT_HEADER = 1394, 1438, 2048
_ABF1_USER_LISTS_AT = 3360
_ABF1_SHORT_EPOCHS = {
    "nEpochType": ("<10h", 1444),
    "fEpochInitLevel": ("<10f", 1464),
    "fEpochLevelInc": ("<10f", 1504),
    "lEpochInitDuration": ("<10h", 1544),
    "lEpochDurationInc": ("<10h", 1564),
}

Units = dict[int, Unit]


def abf_series(path: Path) -> list[Series]:
    """A series for each recorded channel that is not another's monitor."""
    with np.printoptions():  # Importing pyabf changes how numpy prints.
        import pyabf

    abf = pyabf.ABF(str(path), loadData=False)
    if abf.dataByteStart + abf.dataPointCount * abf.dataPointByteSize > path.stat().st_size:
        raise InputError(f"{path} is truncated: it ends before its last sweep")
    if abf.abfVersion["major"] == 1:
        _mend_abf1_header(abf, read_bytes(path, limit=abf.dataByteStart))
    inputs, outputs = _electrical(abf.adcUnits), _electrical(abf.dacUnits)
    if not inputs:
        raise InputError(f"{path} records no voltage or current; its units are {', '.join(abf.adcUnits)}")
    return [
        Series(
            SeriesInfo(abf.adcNames[adc], (inputs[adc].mode_as_response,) * abf.sweepCount, adc),
            abf.dataPointCount // abf.channelCount,
            partial(_load, abf, adc, dac, monitor),
        )
        for adc, dac, monitor in _wiring(abf, inputs, outputs)
    ]


def _mend_abf1_header(abf: Any, header: bytes) -> None:
    """pyabf misreads the holding level and user lists, and seeks epochs where old files have samples."""
    abf.holdingCommand = list(struct.unpack_from("<4f", header, _ABF1_HOLDING_AT))
    if abf.dataByteStart <= _ABF1_SHORT_HEADER:
        source, active = struct.unpack_from("<2h", header, _ABF1_SOURCE_AT)
        fields = abf._headerV1
        fields.nWaveformSource, fields.nInterEpisodeLevel = [source] * 2, [0, 0]
        fields.nWaveformEnable, abf.userListEnable = [active == 0, active == 1], []
        for name, (layout, offset) in _ABF1_SHORT_EPOCHS.items():
            setattr(fields, name, struct.unpack_from(layout, header, offset) * 2)
    else:
        lists = struct.unpack_from("<8h", header, _ABF1_USER_LISTS_AT)
        abf.userListEnable, abf.userListParamToVary = lists[:4], lists[4:]


def _electrical(names: list[str]) -> Units:
    return {channel: unit for channel, name in enumerate(names) if (unit := parse_unit(name))}


def _source(abf: Any, dac: int) -> int:
    """Where an output's waveform comes from; 0 if it only holds."""
    fields = abf._headerV1 if abf.abfVersion["major"] == 1 else abf._dacSection
    plays = abf.nOperationMode == _EPISODIC and dac < len(fields.nWaveformEnable)
    return int(fields.nWaveformSource[dac]) if plays and fields.nWaveformEnable[dac] else 0


def _wiring(abf: Any, inputs: Units, outputs: Units) -> list[tuple[int, int | None, int | None]]:
    """(response, command, monitor) channels. The file does not say which belong together: units do."""
    free = dict(inputs)

    def take(is_voltage: bool, near: int) -> int | None:
        fitting = [adc for adc, unit in free.items() if unit.is_voltage == is_voltage]
        if (adc := min(fitting, key=lambda adc: abs(adc - near), default=None)) is not None:
            del free[adc]
        return adc

    def monitored(adc: int, dac: int | None) -> tuple[int, int | None, int | None]:
        return adc, dac, take(not inputs[adc].is_voltage, adc)

    playing = [dac for dac in outputs if _source(abf, dac)] or list(outputs)[:1]
    driven = [(take(not outputs[dac].is_voltage, dac), dac) for dac in playing]
    wiring = [monitored(adc, dac) for adc, dac in driven if adc is not None]
    while free:
        unit = free.pop(adc := min(free))
        fits = adc in outputs and outputs[adc].is_voltage != unit.is_voltage
        wiring.append(monitored(adc, adc if fits else None))
    return wiring


def _traces(abf: Any, adc: int) -> list[Vector]:
    scale = _electrical(abf.adcUnits)[adc].scale
    abf.setSweep(0, adc)
    if abf.nOperationMode != _VARIABLE_LENGTH and abf.sweepCount * len(abf.sweepY) == abf.data.shape[1]:
        return list(abf.data[adc].astype(float).reshape(abf.sweepCount, -1) * scale)
    traces = []
    for number in abf.sweepList:
        abf.setSweep(number, adc)
        traces.append(abf.sweepY.astype(float) * scale)
    return traces


def _commands(abf: Any, dac: int, lengths: list[int]) -> list[Vector] | None:
    """In the output's own unit. None if the protocol does not tell."""
    import pyabf

    listed = zip(abf.userListEnable, abf.userListParamToVary, strict=False)
    if not (source := _source(abf, dac)):
        commands = [np.full(length, float(abf.holdingCommand[dac])) for length in lengths]
    elif source == _FROM_FILE:
        commands = [np.asarray(pyabf.stimulus.stimulusWaveformFromFile(abf, dac), dtype=float)] * len(lengths)
    elif source == _FROM_EPOCHS and not any(on and what >= _FIRST_EPOCH_PARAMETER for on, what in listed):
        commands = [
            sweep.getWaveform() for sweep in pyabf.waveform.EpochTable(abf, dac).epochWaveformsBySweep
        ]
    else:
        return None
    cut = [command[:length] for command, length in zip(commands, lengths, strict=True)]
    whole = [len(command) for command in cut] == lengths
    return cut if whole and all(np.isfinite(command).all() for command in cut) else None


def _load(abf: Any, adc: int, dac: int | None, monitor: int | None) -> Recording:
    responses = _traces(abf, adc)
    monitors = None if monitor is None else _traces(abf, monitor)
    stimuli, holdings, notes = None, [0.0] * len(responses), []
    if dac is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of a missing stimulus file, and gives NaN.
            try:
                commands = _commands(abf, dac, [len(response) for response in responses])
            except (ValueError, OSError, NameError):  # Epochs that overrun the sweep; an ABF 1 stimulus file.
                commands = None
        scale = _electrical(abf.dacUnits)[dac].scale
        stimuli = commands and [command * scale for command in commands]
        holdings = [float(np.nan_to_num(abf.holdingCommand[dac])) * scale] * len(responses)
    if monitors and not any(np.ptp(stimulus) for stimulus in stimuli or ()):
        stimuli, holdings = monitors, [float(np.median(trace[: len(trace) // 64 + 1])) for trace in monitors]
        notes.append("The protocol gives no waveform: the stimulus is the recorded monitor channel.")
    mode = _electrical(abf.adcUnits)[adc].mode_as_response
    sweeps = tuple(
        Sweep(
            mode,
            float(abf.dataRate),
            response,
            stimuli[number] if stimuli else None,
            holdings[number],
            start_s=number * float(abf.sweepIntervalSec),
            protocol="" if abf.protocol == "None" else abf.protocol,
            monitor=monitors[number] if monitors else None,
        )
        for number, response in enumerate(responses)
    )
    started = abf.abfDateTime if isinstance(abf.abfDateTime, datetime) else None
    metadata = {"channel": abf.adcNames[adc], "comment": abf.abfFileComment}
    return mend_units(
        Recording(sweeps, f"ABF {abf.abfVersionString}", started, metadata=metadata, notes=tuple(notes))
    )
