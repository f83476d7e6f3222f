"""What every format is read into."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from autopatcher.core import ClampMode, Vector

MAX_SAMPLES = 200_000_000


@dataclass(frozen=True, eq=False)
class Sweep:
    """In current clamp the response is in mV and the stimulus in pA; in voltage clamp the reverse."""

    mode: ClampMode
    rate_hz: float
    response: Vector
    stimulus: Vector | None
    """The whole command, holding level included, as long as the response. None if it is not known."""
    holding: float = 0.0
    """The command between stimuli, in the stimulus's unit."""
    start_s: float = 0.0
    """Since the recording started."""
    protocol: str = ""
    access_mohm: float | None = None
    """This and the next two are readings of the cell's health, taken beside the sweep."""
    holding_pa: float | None = None
    resting_mv: float | None = None
    monitor: Vector | None = None
    """The stimulus as the amplifier measured it, where that was recorded."""

    def __post_init__(self) -> None:
        if not 0 < self.rate_hz < np.inf:
            raise ValueError(f"the sampling rate is {self.rate_hz:g} but must be above 0")
        object.__setattr__(self, "mode", ClampMode(self.mode))
        for name in ("response", "stimulus", "monitor"):
            if (values := getattr(self, name)) is not None:
                trace = np.asarray(values, dtype=float).view()
                if trace.ndim != 1 or len(trace) != len(self.response) or not len(trace):
                    raise ValueError(f"the {name} has shape {trace.shape}, not one value for each sample")
                trace.flags.writeable = False
                object.__setattr__(self, name, trace)

    @property
    def duration_s(self) -> float:
        return len(self.response) / self.rate_hz

    @property
    def response_unit(self) -> str:
        return "mV" if self.mode is ClampMode.CURRENT else "pA"

    @property
    def stimulus_unit(self) -> str:
        return "pA" if self.mode is ClampMode.CURRENT else "mV"


@dataclass(frozen=True, eq=False)
class Recording:
    """One electrode's sweeps, in the order in which they were recorded."""

    sweeps: tuple[Sweep, ...]
    source: str = ""
    """The format or program that it came from."""
    started: datetime | None = None
    """Without a time zone if the file names none."""
    simulated: bool = False
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold."""
    notes: tuple[str, ...] = ()
    """What the user should know about how the file was read."""


@dataclass(frozen=True)
class SeriesInfo:
    """One choice within a file: a HEKA series on one headstage, an ABF channel or an NWB electrode."""

    label: str
    modes: tuple[ClampMode, ...]
    """One for each sweep."""
    channel: int = 0


@dataclass(frozen=True)
class Series:
    """What a reader offers: samples are loaded only for the series that is chosen."""

    info: SeriesInfo
    sample_count: int
    load: Callable[[], Recording]
