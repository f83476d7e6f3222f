"""From the units that files state to mV and pA."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autopatcher.core import ClampMode
from autopatcher.io.recordings._model import Recording

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "\u03bc": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_WORDS = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "volt": "v", "ampere": "a", "amp": "a"}
# The slip that files make, and the largest magnitudes that a real trace can have.
_PLAUSIBLE = {"mV": (1e3, 0.2, 1.1e4), "pA": (1e12, 1e-4, 1e8)}


class Unit(NamedTuple):
    is_voltage: bool
    scale: float
    """To mV or pA."""

    @property
    def mode_as_response(self) -> ClampMode:
        return ClampMode.CURRENT if self.is_voltage else ClampMode.VOLTAGE


def parse_unit(text: str) -> Unit | None:
    """None for anything but a voltage or a current."""
    name = text.strip("\0 ").lower().removesuffix("s")
    for word, symbol in _WORDS.items():
        name = name.replace(word, symbol)
    if name[-1:] not in ("v", "a") or name[:-1] not in _PREFIXES:
        return None
    is_voltage = name[-1] == "v"
    return Unit(is_voltage, float(f"{_PREFIXES[name[:-1]] * (1e3 if is_voltage else 1e12):.0e}"))


def mend_units(recording: Recording) -> Recording:
    """Rescale current-clamp traces that no cell can give: V stored as mV, A as pA, or the reverse."""
    sweeps, notes = list(recording.sweeps), list(recording.notes)
    clamped = [number for number, sweep in enumerate(sweeps) if sweep.mode is ClampMode.CURRENT]
    for name, unit in (("response", "mV"), ("stimulus", "pA")):
        traces = {n: trace for n in clamped if (trace := getattr(sweeps[n], name)) is not None}
        largest = max((float(np.fmax.reduce(np.abs(trace))) for trace in traces.values()), default=0.0)
        slip, low, high = _PLAUSIBLE[unit]
        factor = slip if largest < low else 1 / slip
        if low <= largest <= high or not low <= largest * factor <= high:
            continue
        notes.append(f"The {name} peaks at {largest:.3g} {unit}, a unit mix-up: it was scaled by {factor:g}.")
        for n, trace in traces.items():
            holding = sweeps[n].holding * (factor if name == "stimulus" else 1)
            sweeps[n] = replace(sweeps[n], holding=holding, **{name: trace * factor})
    return replace(recording, sweeps=tuple(sweeps), notes=tuple(notes))
