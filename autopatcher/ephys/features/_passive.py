"""The membrane's response to a pulse that fires no spike."""

from dataclasses import replace

import numpy as np

from autopatcher.core import Vector
from autopatcher.ephys.features._efel import efel_features
from autopatcher.ephys.features._results import Passive
from autopatcher.ephys.features._stimulus import Level

_BIN_MS = 0.5
_BASELINE_MS = 50.0
_MIN_DEFLECTION_MV = 1.0
_ELECTRODE_MS = 1.0
_FIT_LIMITS_MS = (300.0, 60.0, 15.0)
_NAMES = ["voltage_base", "steady_state_voltage_stimend", "minimum_voltage", "sag_ratio1"]


def measure_passive(voltage: Vector, per_ms: float, pulse: Level, peaks: list[int]) -> Passive | None:
    """eFEL's baseline, steady state and sag, on half-millisecond means so that noise is not taken for sag."""
    size = max(1, round(_BIN_MS * per_ms))
    bin_ms, count = size / per_ms, pulse.length // size
    lead = min(round(_BASELINE_MS / bin_ms), pulse.start // size)
    first = pulse.start - lead * size
    if lead < 2 or any(first - _BASELINE_MS * per_ms <= peak <= pulse.stop for peak in peaks):
        return None
    means = voltage[first : pulse.start + count * size].reshape(-1, size).mean(axis=1)
    if not np.isfinite(means).all():
        return None
    window = ((lead - 0.5) * bin_ms, (len(means) - 1) * bin_ms)
    found = efel_features(means, bin_ms, window, _NAMES, voltage_base_start_perc=0.0)
    if not all(len(found[name]) for name in _NAMES[:3]):
        return None
    baseline_mv, steady_mv, lowest_mv = (float(found[name][0]) for name in _NAMES[:3])
    start_ms = pulse.start / per_ms
    passive = Passive(pulse.pa, start_ms, pulse.stop / per_ms, baseline_mv, steady_mv)
    if pulse.pa > 0 or baseline_mv - steady_mv < _MIN_DEFLECTION_MV:
        return passive
    times_ms, during = (np.arange(count) + 0.5) * bin_ms, means[lead:]
    lowest = int(np.argmin(during))
    begun = int(np.argmax(during < baseline_mv - 0.1 * (baseline_mv - lowest_mv)))
    # In a fast, noisy cell the lowest point is chance, long after the charging has ended.
    for limit_ms in _FIT_LIMITS_MS:
        fitted = slice(max(begun, round(_ELECTRODE_MS / bin_ms)), min(lowest + 1, round(limit_ms / bin_ms)))
        tau_ms, curve = _fit_exponential(start_ms + times_ms[fitted], during[fitted])
        if tau_ms:
            break
    return replace(
        passive,
        lowest_ms=start_ms + float(times_ms[lowest]),
        lowest_mv=lowest_mv,
        sag_ratio=float(found["sag_ratio1"][0]) if len(found["sag_ratio1"]) else None,
        tau_ms=tau_ms,
        tau_curve=curve,
    )


def _fit_exponential(
    times_ms: Vector, voltage: Vector
) -> tuple[float | None, tuple[tuple[float, float], ...]]:
    """Least squares over a fine grid of time constants. eFEL's own fit needs a trace without noise."""
    if len(voltage) < 6:
        return None, ()
    taus_ms = np.geomspace(0.5, 500, 400)
    decays = np.exp(-(times_ms - times_ms[0]) / taus_ms[:, None])
    decays -= decays.mean(axis=1, keepdims=True)
    centred = voltage - voltage.mean()
    overlaps = decays @ centred
    amplitudes = overlaps / np.sum(decays**2, axis=1)
    best = int(np.argmax(explained := amplitudes * overlaps))
    if best in (0, len(taus_ms) - 1) or amplitudes[best] <= 0 or explained[best] < 0.8 * (centred @ centred):
        return None, ()
    curve = voltage.mean() + amplitudes[best] * decays[best]
    drawn = np.unique(np.geomspace(1, len(curve), 24).round().astype(int)) - 1
    return float(taus_ms[best]), tuple(zip(times_ms[drawn].tolist(), curve[drawn].tolist(), strict=True))
