"""Intracellular sweeps from NWB 1 and 2.

Read with h5py: pynwb cannot open NWB 1, and replaces a series's stored unit by the one its type should have.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial
from typing import Any

import numpy as np

from autopatcher.core import ClampMode, Vector
from autopatcher.io.recordings._model import Recording, Series, SeriesInfo, Sweep
from autopatcher.io.recordings._units import Unit, mend_units, parse_unit

_RESPONSE_TYPES = re.compile("PatchClampSeries|(Current|Voltage|IZero)ClampSeries")
# No voltage is stored in steps this fine: it is a current that was typed as a voltage.
_FINEST_VOLT = 1e-10
_TABLE = "general/intracellular_ephys/intracellular_recordings"


@dataclass(frozen=True, eq=False)
class _Trace:
    group: Any
    kind: str
    unit: Unit
    electrode: str
    sweep: int | str
    start_s: float

    @property
    def is_monitor(self) -> bool:
        """A measured stimulus, which converters store under the type of the response beside it."""
        return ("VoltageClamp" if self.unit.is_voltage else "CurrentClamp") in self.kind

    def samples(self) -> Vector:
        data = self.group["data"]
        conversion, offset = (
            _number(data.attrs.get("conversion"), 1.0),
            _number(data.attrs.get("offset"), 0.0),
        )
        # A float32 1e-12 is not quite 1e-12.
        gain = float(f"{conversion:.7g}") * self.unit.scale
        values: Vector = np.asarray(data, dtype=float).squeeze()
        return values * gain + offset * self.unit.scale


_Commands = tuple[list[_Trace], dict[Any, _Trace | None]]


def text(value: Any) -> str:
    """A string however HDF5 stores it: bytes, an array or a dataset."""
    items = np.ravel(value[()] if hasattr(value, "attrs") else value).tolist()
    return " ".join(item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items)


def _number(value: Any, default: float) -> float:
    numbers = np.ravel(np.asarray(default if value is None else value, dtype=float))
    return float(numbers[0]) if len(numbers) and np.isfinite(numbers[0]) else default


def _field(group: Any, name: str) -> str:
    """NWB 2 made attributes of several datasets."""
    return text(group.attrs.get(name, group.get(name, "")))


def is_nwb(file: Any) -> bool:
    return "nwb_version" in file.attrs or "nwb_version" in file


def nwb_series(file: Any) -> list[Series]:
    """A series for each electrode."""
    acquired = _traces(file.get("acquisition/timeseries", file.get("acquisition", {})))
    acquired = [trace for trace in acquired if _RESPONSE_TYPES.search(trace.kind)]
    monitors = [trace for trace in acquired if trace.is_monitor]
    commands = cache(partial(_commands, file))
    by_electrode = defaultdict(list)
    for trace in sorted(acquired, key=lambda trace: trace.start_s):
        if not trace.is_monitor:
            by_electrode[trace.electrode].append(trace)
    return [
        Series(
            SeriesInfo(name, tuple(trace.unit.mode_as_response for trace in traces), channel),
            sum(trace.group["data"].size for trace in traces),
            partial(_load, file, traces, monitors, commands, alone=len(by_electrode) == 1),
        )
        for channel, (name, traces) in enumerate(by_electrode.items())
    ]


def _traces(parent: Any) -> list[_Trace]:
    def natural(name: str) -> list[str]:
        return [part.zfill(12) for part in re.split(r"(\d+)", name)]

    found = (_trace(parent[name], name) for name in sorted(parent, key=natural))
    return [trace for trace in found if trace]


def _trace(group: Any, name: str) -> _Trace | None:
    if not hasattr(group, "keys") or "data" not in group or not group["data"].size:
        return None
    attributes = group["data"].attrs
    if (unit := parse_unit(text(attributes.get("unit", "")))) is None:
        return None
    if (
        unit.is_voltage
        and unit.scale == 1e3
        and abs(_number(attributes.get("conversion"), 1.0)) < _FINEST_VOLT
    ):
        unit = Unit(is_voltage=False, scale=1e12)
    link = group.get("electrode", getlink=True)
    electrode = getattr(link, "path", "").rpartition("/")[2] or _field(group, "electrode_name")
    digits = re.search(r"\d+", _field(group, "sweep_number") or name)
    times = group.get("starting_time") or (group["timestamps"][:1] if "timestamps" in group else None)
    kind = _field(group, "ancestry") + _field(group, "neurodata_type")
    return _Trace(group, kind, unit, electrode, int(digits[0]) if digits else "", _number(times, 0.0))


def _load(
    file: Any, traces: list[_Trace], monitors: list[_Trace], commands: Callable[[], _Commands], *, alone: bool
) -> Recording:
    stimuli, tabled = commands()
    sweeps = []
    for trace in traces:
        stimulus = tabled.get(trace.group) or _partner(trace, stimuli, alone)
        sweeps.append(_sweep(trace, stimulus, _partner(trace, monitors, alone)))
    started = None
    with suppress(ValueError):  # NWB 1 allows any spelling.
        started = datetime.fromisoformat(_field(file, "session_start_time"))
    description = _field(file, "session_description")
    recording = Recording(
        tuple(sweeps),
        f"NWB {_field(file, 'nwb_version').removeprefix('NWB-')}",
        started,
        simulated="simulated" in text(file.get("general/keywords", "")).lower().split(),
        metadata={"electrode": traces[0].electrode, "description": description},
    )
    recording = mend_units(recording)
    return replace(recording, sweeps=tuple(map(_with_bias, recording.sweeps, traces)))


def _with_bias(sweep: Sweep, trace: _Trace) -> Sweep:
    """The amplifier adds its bias to a command that rests at zero. Some writers store it in pA."""
    if sweep.mode is ClampMode.VOLTAGE or sweep.stimulus is None or sweep.holding:
        return sweep
    bias = _number(trace.group.get("bias_current"), 0.0)
    bias_pa = bias * 1e12 if abs(bias) < 1e-6 else bias
    return replace(sweep, stimulus=sweep.stimulus + bias_pa, holding=bias_pa)


def _commands(file: Any) -> _Commands:
    """All stimuli, and each response's own by the intracellular recordings table, which NWB 2.4 added."""
    stimuli = _traces(file.get("stimulus/presentation", {}))
    if _TABLE not in file:
        return stimuli, {}
    # Not by name: HDF5 searches the whole file for the name of what a reference points to.
    by_group = {trace.group: trace for trace in stimuli}
    columns = (file[f"{_TABLE}/{name}"][()] for name in ("responses/response", "stimuli/stimulus"))
    return stimuli, {
        file[response["timeseries"]]: by_group.get(file[stimulus["timeseries"]])
        for response, stimulus in zip(*columns, strict=True)
    }


def _partner(trace: _Trace, others: list[_Trace], alone: bool) -> _Trace | None:
    """The other quantity in the same sweep; with several electrodes, on the same one."""
    fitting = [
        other
        for other in others
        if other.sweep == trace.sweep
        and other.unit.is_voltage != trace.unit.is_voltage
        and (alone or other.electrode == trace.electrode)
    ]
    return min(
        fitting,
        key=lambda other: (other.electrode != trace.electrode, abs(other.start_s - trace.start_s)),
        default=None,
    )


def _rate_hz(group: Any) -> float:
    if "starting_time" in group:
        return _number(group["starting_time"].attrs["rate"], 0.0)
    return float(1 / np.median(np.diff(group["timestamps"][:1000])))


def _sweep(trace: _Trace, command: _Trace | None, measured: _Trace | None) -> Sweep:
    response, rate_hz = trace.samples(), _rate_hz(trace.group)
    # MIES pads a sweep that was stopped early with NaN.
    response = response[: len(response) - int(np.argmax(np.isfinite(response[::-1])))]

    def aligned(other: _Trace | None) -> Vector | None:
        if other is None:
            return None
        values = other.samples()
        places = np.arange(len(response)) * (_rate_hz(other.group) / rate_hz)
        return np.asarray(values.take(places.astype(int), mode="clip"))

    stimulus, monitor = aligned(command), aligned(measured)
    if stimulus is None:
        stimulus = np.zeros(len(response)) if "IZero" in trace.kind else monitor
    holding = float(stimulus[0]) if stimulus is not None else 0.0
    mode = trace.unit.mode_as_response
    protocol = _field(trace.group, "stimulus_description") or _field(trace.group, "aibs_stimulus_name")
    return Sweep(mode, rate_hz, response, stimulus, holding, trace.start_s, protocol, monitor=monitor)
