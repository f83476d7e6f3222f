"""One sweep's features."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from autopatcher.core import Vector
from autopatcher.ephys.features._passive import measure_passive
from autopatcher.ephys.features._results import StimulusKind, SweepFeatures
from autopatcher.ephys.features._settings import FeatureSettings
from autopatcher.ephys.features._spikes import find_peaks, measure_spikes
from autopatcher.ephys.features._stimulus import Level, Shape
from autopatcher.io.recordings import Sweep

_MIN_BASELINE_MS = 20.0
_BURST_INTERVAL_MS = 20.0
_BLOCK_ABOVE_THRESHOLD_MV = 5.0


def sweep_features(sweep: Sweep, shape: Shape, settings: FeatureSettings) -> SweepFeatures:
    voltage, per_ms, window = sweep.response, sweep.rate_hz / 1e3, shape.window
    features = SweepFeatures(shape.kind, window.start / per_ms, window.stop / per_ms)
    if shape.kind is StimulusKind.VOLTAGE_CLAMP:
        return features
    peaks = find_peaks(voltage, per_ms, settings.spike_level_mv)
    spikes = measure_spikes(voltage, per_ms, peaks, (window.start, window.stop), settings)
    pulse = _passive_pulse(shape, settings.min_step_ms * per_ms)
    features = replace(
        features,
        step_pa=window.pa if shape.kind in (StimulusKind.STEP, StimulusKind.GAP_FREE) else None,
        holding_pa=None if sweep.stimulus is None else sweep.holding,
        baseline_mv=_baseline_mv(voltage, shape, per_ms),
        spikes=spikes,
        outside_peaks_ms=tuple(peak / per_ms for peak in peaks if not window.start <= peak <= window.stop),
        passive=measure_passive(voltage, per_ms, pulse, peaks) if pulse else None,
    )
    if spikes and shape.kind is StimulusKind.RAMP and sweep.stimulus is not None:
        onset = round((spikes[0].threshold_ms or spikes[0].peak_ms) * per_ms)
        return replace(features, ramp_threshold_pa=float(sweep.stimulus[onset] - sweep.holding))
    if spikes and shape.kind is StimulusKind.STEP:
        late_mv = float(np.median(voltage[window.stop - window.length // 10 - 1 : window.stop]))
        return _with_pattern(features, late_mv)
    return features


def _baseline_mv(voltage: Vector, shape: Shape, per_ms: float) -> float | None:
    """The median, which spontaneous spikes barely move, before anything is injected."""
    if shape.kind is StimulusKind.GAP_FREE:
        quiet = voltage
    else:
        held = [level for level in shape.levels if not level.pa and level.start < shape.window.start]
        long = (level for level in held if level.length >= _MIN_BASELINE_MS * per_ms)
        start, stop, _ = next(long, held[0] if held else Level(0, shape.window.start, 0))
        quiet = voltage[start : min(stop, shape.window.start)]
    quiet = quiet[np.isfinite(quiet)]
    return float(np.median(quiet)) if len(quiet) else None


def _passive_pulse(shape: Shape, min_length: float) -> Level | None:
    """The first hyperpolarising pulse from the holding current, a pre-pulse too; else a test step from it."""
    pulses = [
        level
        for before, level in pairwise(shape.levels)
        if not before.pa and level.pa and level.length >= min_length and level.start <= shape.window.start
    ]
    tests = [pulse for pulse in pulses if pulse.start == shape.window.start]
    return next((pulse for pulse in tests + pulses if pulse.pa < 0), tests[0] if tests else None)


def _with_pattern(features: SweepFeatures, late_mv: float) -> SweepFeatures:
    spikes = features.spikes
    intervals = np.diff([spike.peak_ms for spike in spikes])
    silence_ms, threshold_mv = features.end_ms - spikes[-1].peak_ms, spikes[0].threshold_mv
    blocked = (
        threshold_mv is not None
        and late_mv > threshold_mv + _BLOCK_ABOVE_THRESHOLD_MV
        and silence_ms > max(0.3 * (features.end_ms - features.start_ms), 3 * intervals.max(initial=0), 50)
    )
    features = replace(features, depolarisation_block=bool(blocked))
    if len(intervals) >= 2:
        adaptation = np.mean(np.diff(intervals) / (intervals[1:] + intervals[:-1]))
        variation = intervals.std(ddof=1) / intervals.mean()
        features = replace(features, adaptation_index=float(adaptation), isi_cv=float(variation))
    if len(intervals) >= 4:
        first, later = intervals[0], np.median(intervals[len(intervals) // 2 :])
        pause = np.max(intervals[1:-1] / np.maximum(intervals[:-2], intervals[2:]))
        features = replace(
            features, burst_index=float((later - first) / (later + first)), pause_ratio=float(pause)
        )
    elif len(intervals) and intervals.max() < _BURST_INTERVAL_MS < silence_ms and not blocked:
        lone_burst = (silence_ms - intervals[0]) / (silence_ms + intervals[0])
        features = replace(features, burst_index=float(lone_burst))
    return features
