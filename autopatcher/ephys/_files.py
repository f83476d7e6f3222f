"""From files to readings and fits."""

from dataclasses import replace
from pathlib import Path

from autopatcher.core import ClampMode
from autopatcher.ephys._readings import Reading
from autopatcher.ephys._result import PulseFit, PulseStatus
from autopatcher.ephys._sweep import fit_sweep
from autopatcher.io import read_resistance_log
from autopatcher.io.recordings import Sweep


def read_readings(path: Path | str) -> list[Reading]:
    """A CSV log with `time_s` and `steady_state_MOhm`, and perhaps `peak_MOhm` and `clamp_mode`."""
    return [Reading(*row) for row in read_resistance_log(path)]


def fit_stored_sweep(sweep: Sweep, *, rate_known: bool = True) -> PulseFit:
    """Fit a voltage-clamp sweep. If its sampling rate is only assumed, there is no capacitance or hum."""
    if sweep.mode is not ClampMode.VOLTAGE or sweep.stimulus is None:
        return PulseFit(PulseStatus.NO_PULSE)
    fit = fit_sweep(sweep.response, sweep.stimulus, sweep.rate_hz, mains_hz=None if rate_known else 0.0)
    return fit if rate_known else replace(fit, capacitance_pf=None)
