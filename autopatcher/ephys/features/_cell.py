"""From sweeps to the cell."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean, linear_regression, median

import numpy as np

from autopatcher.ephys.features._results import Analysis, CellFeatures, StimulusKind, SweepFeatures
from autopatcher.ephys.features._settings import FeatureSettings
from autopatcher.ephys.features._stimulus import find_shapes
from autopatcher.ephys.features._sweep import sweep_features
from autopatcher.io.recordings import Sweep

_SAG_AT_MV = -100.0
_MAX_LINEAR_MV = 30.0
_FIRST_TRAINS = 5
_NOTABLE_ACCESS_SHARE = 0.2
_PLAUSIBLE_MOHM = (2.0, 20_000.0)


def analyse_sweeps(sweeps: Sequence[Sweep], settings: FeatureSettings | None = None) -> Analysis:
    """Measure one cell's sweeps, of any mix of protocols. Voltage-clamp sweeps are only marked as such."""
    settings = settings or FeatureSettings()
    shapes = find_shapes(sweeps)
    found = tuple(sweep_features(sweep, shape, settings) for sweep, shape in zip(sweeps, shapes, strict=True))
    steps = [
        sweep
        for sweep in found
        if sweep.kind is StimulusKind.STEP and sweep.end_ms - sweep.start_ms >= settings.min_step_ms
    ]
    steps.sort(key=lambda sweep: sweep.step_pa or 0)
    cell = _resting(sweeps, found, settings)
    cell = _with_passive(cell, found)
    cell = _with_excitability(cell, steps)
    cell = _with_spike(cell, steps, found)
    cell = _with_pattern(cell, steps)
    notes = (*_notes(cell, steps, found, settings), *_access_note(cell, sweeps))
    return Analysis(found, replace(cell, notes=notes))


def _middle(values: Iterable[float | None], first: int | None = None) -> float | None:
    known = [value for value in values if value is not None][:first]
    return median(known) if known else None


def _resting(
    sweeps: Sequence[Sweep], found: Sequence[SweepFeatures], settings: FeatureSettings
) -> CellFeatures:
    limit_pa = settings.max_resting_current_pa
    unheld = [sweep for sweep in found if sweep.holding_pa is not None and abs(sweep.holding_pa) <= limit_pa]
    resting_mv = _middle(sweep.baseline_mv for sweep in unheld)
    idle = [sweep for sweep in unheld if sweep.step_pa == 0]
    return CellFeatures(
        resting_mv=_middle(sweep.resting_mv for sweep in sweeps) if resting_mv is None else resting_mv,
        baseline_mv=_middle(sweep.baseline_mv for sweep in found),
        holding_pa=_middle(sweep.holding_pa for sweep in found),
        spontaneous_rate_hz=fmean(sweep.rate_hz for sweep in idle) if idle else None,
        ramp_rheobase_pa=_middle(sweep.ramp_threshold_pa for sweep in found),
    )


def _with_passive(cell: CellFeatures, found: Sequence[SweepFeatures]) -> CellFeatures:
    pulses = [sweep.passive for sweep in found if sweep.passive]
    pulses = [pulse for pulse in pulses if pulse.current_pa < 0] or pulses
    if not pulses:
        return cell
    pulses.sort(key=lambda pulse: abs(pulse.current_pa))
    linear = [pulse for pulse in pulses if abs(pulse.steady_mv - pulse.baseline_mv) <= _MAX_LINEAR_MV]
    linear = linear or [pulse for pulse in pulses if pulse.current_pa == pulses[0].current_pa]
    currents = np.array([pulse.current_pa for pulse in linear])
    deflections = np.array([pulse.steady_mv - pulse.baseline_mv for pulse in linear])
    cell = replace(
        cell,
        input_resistance_mohm=float(1e3 * (currents @ deflections) / (currents @ currents)),
        tau_ms=_middle(pulse.tau_ms for pulse in linear) or _middle(pulse.tau_ms for pulse in pulses),
    )
    sagging = [(pulse.lowest_mv, pulse) for pulse in pulses if pulse.lowest_mv is not None]
    if not sagging:
        return cell
    nearest_pa = min(sagging, key=lambda pair: abs(pair[0] - _SAG_AT_MV))[1].current_pa
    repeats = [(lowest_mv, pulse) for lowest_mv, pulse in sagging if pulse.current_pa == nearest_pa]
    return replace(
        cell,
        sag_mv=_middle(pulse.steady_mv - lowest_mv for lowest_mv, pulse in repeats),
        sag_ratio=_middle(pulse.sag_ratio for _, pulse in repeats),
    )


def _with_excitability(cell: CellFeatures, steps: list[SweepFeatures]) -> CellFeatures:
    rates = defaultdict(list)
    for sweep in steps:
        if sweep.step_pa is not None and sweep.step_pa >= 0:
            rates[sweep.step_pa].append(sweep.rate_hz)
    curve = tuple((step_pa, fmean(values)) for step_pa, values in rates.items())
    if not curve:
        return cell
    fastest_pa, max_rate_hz = max(curve, key=lambda point: point[1])
    rheobase_pa = next((step_pa for step_pa, rate_hz in curve if rate_hz), None)
    rising = [point for point in curve if rheobase_pa is not None and rheobase_pa <= point[0] <= fastest_pa]
    return replace(
        cell,
        fi_curve=curve,
        rheobase_pa=rheobase_pa,
        max_rate_hz=max_rate_hz,
        fi_slope_hz_per_pa=linear_regression([pa for pa, _ in rising], [hz for _, hz in rising]).slope
        if len(rising) > 1
        else None,
        depolarisation_block_pa=next((sweep.step_pa for sweep in steps if sweep.depolarisation_block), None),
    )


def _with_spike(
    cell: CellFeatures, steps: list[SweepFeatures], found: Sequence[SweepFeatures]
) -> CellFeatures:
    """The first spike at the weakest step that fires; without one, the first of any other sweep."""
    evoked = [sweep for sweep in steps if sweep.spikes and (sweep.step_pa or 0) > 0]
    if evoked:
        cell = replace(cell, latency_ms=evoked[0].spikes[0].peak_ms - evoked[0].start_ms)
    firsts = [sweep.spikes[0] for sweep in (*evoked, *found) if sweep.first_half_width_ms]
    if not firsts:
        return cell
    spike = next((spike for spike in firsts if spike.ahp_mv is not None), firsts[0])
    return replace(
        cell,
        threshold_mv=spike.threshold_mv,
        amplitude_mv=spike.amplitude_mv,
        half_width_ms=spike.half_width_ms,
        upstroke_downstroke_ratio=spike.upstroke_downstroke_ratio,
        ahp_mv=spike.ahp_mv,
        deepest_ahp_mv=spike.deepest_ahp_mv,
    )


def _with_pattern(cell: CellFeatures, steps: list[SweepFeatures]) -> CellFeatures:
    """Patterns show near threshold: strong steps make every cell fire evenly."""
    trains = [sweep for sweep in steps if (sweep.step_pa or 0) > 0 and not sweep.depolarisation_block]
    return replace(
        cell,
        adaptation_index=_middle((sweep.adaptation_index for sweep in trains), _FIRST_TRAINS),
        isi_cv=_middle((sweep.isi_cv for sweep in trains), _FIRST_TRAINS),
        burst_index=_middle((sweep.burst_index for sweep in trains), _FIRST_TRAINS),
        pause_ratio=_middle((sweep.pause_ratio for sweep in trains), _FIRST_TRAINS),
    )


def _notes(
    cell: CellFeatures, steps: list[SweepFeatures], found: Sequence[SweepFeatures], settings: FeatureSettings
) -> Iterator[str]:
    clamped = [sweep for sweep in found if sweep.kind is not StimulusKind.VOLTAGE_CLAMP]
    if not clamped:
        yield "There is no current-clamp sweep, and these features need current clamp."
        return
    if any(sweep.holding_pa is None for sweep in clamped):
        yield "The file does not give every stimulus: without one, spikes are counted over the whole sweep."
    if not steps:
        yield f"There is no current step of {settings.min_step_ms:g} ms or more: no rheobase or f-I curve."
    elif cell.rheobase_pa is None:
        yield "No depolarising step made the cell fire."
    elif cell.rheobase_pa == cell.fi_curve[0][0] > 0:
        yield "The weakest step already fires: the rheobase may be lower."
    if cell.spontaneous_rate_hz:
        yield "The cell fires at rest: its resting potential is the median between spikes."
    if cell.resting_mv is None and abs(cell.holding_pa or 0) > settings.max_resting_current_pa:
        yield f"The cell was held with {cell.holding_pa:.0f} pA: its baseline is not the resting potential."
    if cell.depolarisation_block_pa is not None:
        yield f"Firing stops in depolarisation block at {cell.depolarisation_block_pa:g} pA."
    resistance = cell.input_resistance_mohm
    if resistance is None and steps:
        yield "No pulse from holding is free of spikes: no input resistance, time constant or sag."
    elif cell.tau_ms is None and steps:
        yield "No hyperpolarising response follows an exponential: no time constant."
    if resistance is not None and not _PLAUSIBLE_MOHM[0] <= resistance <= _PLAUSIBLE_MOHM[1]:
        yield f"No neuron has {resistance:.3g} MΩ: check the units and gains that the file was recorded with."


def _access_note(cell: CellFeatures, sweeps: Sequence[Sweep]) -> Iterator[str]:
    access_mohm, total_mohm = _middle(sweep.access_mohm for sweep in sweeps), cell.input_resistance_mohm
    if access_mohm and total_mohm and access_mohm > _NOTABLE_ACCESS_SHARE * total_mohm:
        yield f"Without bridge balance, the input resistance includes {access_mohm:.0f} MΩ of access."
