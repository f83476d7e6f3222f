"""From files to readings and fits."""

from dataclasses import replace
from pathlib import Path

from autopatcher.ephys._readings import Reading
from autopatcher.ephys._result import PulseFit
from autopatcher.ephys._sweep import fit_sweep
from autopatcher.io import ClampSweep, read_resistance_log

ASSUMED_RATE_HZ = 20_000.0


def read_readings(path: Path | str) -> list[Reading]:
    """A CSV log with `time_s` and `steady_state_MOhm`, and perhaps `peak_MOhm` and `clamp_mode`."""
    return [Reading(*row) for row in read_resistance_log(path)]


def fit_stored_sweep(sweep: ClampSweep, *, mains_hz: float | None = None) -> PulseFit:
    """Fit a sweep from `io.read_clamp_sweeps`. Without a sampling rate there is no capacitance or hum."""
    if sweep.rate_hz is not None:
        return fit_sweep(sweep.current_pa, sweep.voltage_mv, sweep.rate_hz, mains_hz=mains_hz)
    fit = fit_sweep(sweep.current_pa, sweep.voltage_mv, ASSUMED_RATE_HZ, mains_hz=0.0)
    return replace(fit, capacitance_pf=None)
