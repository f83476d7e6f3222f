"""Spikes: found by their crossing of a level, and measured by eFEL on the samples around them."""

from collections.abc import Iterator

import numpy as np

from autopatcher.core import Vector
from autopatcher.ephys.features._efel import efel_features
from autopatcher.ephys.features._results import Spike
from autopatcher.ephys.features._settings import FeatureSettings

_RISE_MS, _MIN_RISE_MV = 5.0, 5.0
_BEFORE_MS, _AFTER_MS, _AHP_MS = 15.0, 20.0, 100.0
_MAX_BATCH = 100
_SHAPE = ["peak_indices", "AP_begin_indices", "AP_rise_indices", "AP_duration_half_width", "min_AHP_indices"]
_SLOPES = ["AP_peak_upstroke", "AP_peak_downstroke"]


def find_peaks(voltage: Vector, per_ms: float, level_mv: float) -> list[int]:
    """The highest sample of each excursion above the level; noise on a plateau at the level is none."""
    above = voltage > level_mv
    ups, downs = np.flatnonzero(above[1:] & ~above[:-1]) + 1, np.flatnonzero(above[:-1] & ~above[1:]) + 1
    downs = downs[downs > ups[0]] if len(ups) else downs
    peaks = [int(up + np.argmax(voltage[up:down])) for up, down in zip(ups, downs, strict=False)]
    rise = max(1, round(_RISE_MS * per_ms))
    earlier = [0, *peaks]
    return [
        peak
        for peak, last in zip(peaks, earlier, strict=False)
        if voltage[peak] - voltage[max(last, peak - rise) : peak].min() >= _MIN_RISE_MV
    ]


def measure_spikes(
    voltage: Vector, per_ms: float, peaks: list[int], window: tuple[int, int], settings: FeatureSettings
) -> tuple[Spike, ...]:
    """Those of the sweep's `peaks` that lie in the window of samples."""
    start, stop = window
    inside = [number for number, peak in enumerate(peaks) if start <= peak <= stop]
    bounds = [0, *peaks, len(voltage) - 1]

    def shapes(batch: list[int]) -> list[dict[str, float]]:
        first, last = peaks[batch[0]], peaks[batch[-1]]
        begin = max(first - round(_BEFORE_MS * per_ms), start - 1, 0)
        end = min(last + round(_AFTER_MS * per_ms), len(voltage))
        # Cut between spikes, so that no neighbour is taken along.
        if (before := bounds[batch[0]]) > begin - _RISE_MS * per_ms and batch[0]:
            begin = max(begin, before + int(np.argmin(voltage[before:first])))
        if (after := bounds[batch[-1] + 2]) < end + _RISE_MS * per_ms and batch[-1] + 1 < len(peaks):
            end = min(end, (last + 3 * after) // 4)
        found = _ask_efel(voltage[begin:end], per_ms, settings)
        if len(batch) > 1 and any(len(values) != len(batch) for values in found.values()):
            # One odd spike makes eFEL give up on all that are with it.
            return shapes(batch[: len(batch) // 2]) + shapes(batch[len(batch) // 2 :])
        columns = {
            name: (values + begin if name.endswith("indices") else values).tolist()
            for name, values in found.items()
            if len(values) == len(batch)
        }
        return [{name: values[row] for name, values in columns.items()} for row in range(len(batch))]

    measured = [shape for batch in _batches(inside, peaks, per_ms) for shape in shapes(batch)]
    return tuple(
        _spike(voltage, per_ms, peaks[number], min(bounds[number + 2], stop), shape)
        for number, shape in zip(inside, measured, strict=True)
    )


def _batches(numbers: list[int], peaks: list[int], per_ms: float) -> Iterator[list[int]]:
    """Runs of close spikes: eFEL's cost is in the samples, and a long silence has many."""
    batch: list[int] = []
    for number in numbers:
        if batch and (peaks[number] - peaks[batch[-1]] > _AHP_MS * per_ms or len(batch) == _MAX_BATCH):
            yield batch
            batch = []
        batch.append(number)
    if batch:
        yield batch


def _ask_efel(voltage: Vector, per_ms: float, settings: FeatureSettings) -> dict[str, Vector]:
    return efel_features(
        np.nan_to_num(voltage, nan=float(np.nanmin(voltage))),
        1 / per_ms,
        (0.0, (len(voltage) - 1) / per_ms),
        _SHAPE + _SLOPES,
        Threshold=settings.spike_level_mv,
        DerivativeThreshold=settings.threshold_slope_mv_per_ms,
    )


def _spike(voltage: Vector, per_ms: float, peak: int, limit: int, shape: dict[str, float]) -> Spike:
    """`limit` is the next spike or the step's end, after which a trough is no longer this spike's."""
    peak_mv = float(voltage[peak])
    if not 0 <= (begin := int(shape.get("AP_begin_indices", -1))) < peak:
        return Spike(peak / per_ms, peak_mv)
    threshold_mv = float(voltage[begin])
    values = {"threshold_ms": begin / per_ms, "threshold_mv": threshold_mv}
    values["amplitude_mv"] = peak_mv - threshold_mv
    if shape.get("AP_duration_half_width", 0) > 0:
        values["half_width_ms"] = round(shape["AP_duration_half_width"], 6)
        values["half_start_ms"] = shape["AP_rise_indices"] / per_ms
        values["half_mv"] = (peak_mv + threshold_mv) / 2
    if shape.get("AP_peak_downstroke", 0) < 0 < shape.get("AP_peak_upstroke", 0):
        values["upstroke_downstroke_ratio"] = -shape["AP_peak_upstroke"] / shape["AP_peak_downstroke"]
    if peak < (trough := int(shape.get("min_AHP_indices", 0))) <= limit:
        values |= {"trough_ms": trough / per_ms, "trough_mv": float(voltage[trough])}
        values["ahp_mv"] = threshold_mv - values["trough_mv"]
        after = voltage[peak : min(limit, peak + round(_AHP_MS * per_ms)) + 1]
        values["deepest_ahp_mv"] = threshold_mv - float(np.nanmin(after))
    return Spike(peak / per_ms, peak_mv, **values)
