"""What the report draws."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from autopatcher.diary.exports._charts import Chart, Plot, path_chart
from autopatcher.diary.exports._day import Day, Trial
from autopatcher.diary.exports._readings import TIP_COLUMNS, reading_columns
from autopatcher.ephys.features import StimulusKind

_MARKED_PHASES = ("approach", "hunt", "seal", "break_in", "whole_cell", "retract")


def day_charts(day: Day) -> Iterator[Chart]:
    places = [
        (*trial.attempt.target_um[:2], "good" if trial.attempt.success else "bad", str(trial.attempt.id))
        for trial in day.trials
        if trial.attempt.target_um
    ]
    places += [
        (*mark.position_um[:2], "plain", mark.kind.replace("_", " ")) for mark in day.session.landmarks()
    ]
    if places:
        yield _scatter("Map: y (µm); green is a success", "x (µm)", places, is_map=True)
    cells = [(trial.analysis.cell, str(trial.attempt.id)) for trial in day.trials if trial.analysis]
    shapes = [
        (cell.input_resistance_mohm, cell.half_width_ms, "plain", name)
        for cell, name in cells
        if cell.input_resistance_mohm is not None and cell.half_width_ms is not None
    ]
    if shapes:
        yield _scatter("Spike half-width (ms)", "Input resistance (MΩ)", shapes, is_map=False)


def _scatter(title: str, x_title: str, dots: list[tuple[float, float, str, str]], *, is_map: bool) -> Chart:
    xs, ys, *_ = zip(*dots, strict=True)
    plot = Plot(title, x_title, [xs], [ys], to_scale=is_map, downwards=is_map)
    for dot in dots:
        plot.dot(*dot)
    return plot


def patching_charts(day: Day, trial: Trial) -> Iterator[Chart]:
    columns, start_s = reading_columns(day.session, trial.attempt.id), trial.attempt.start_s
    time_s, total_mohm = columns["time_s"] - start_s, columns["total_mohm"]
    decades = np.log10(np.where(total_mohm > 0, total_mohm, np.nan))
    begun_s = {phase.phase: phase.start_s - start_s for phase in reversed(trial.phases)}
    marks = [(begun_s[name], name.replace("_", " ")) for name in _MARKED_PHASES if name in begun_s]
    for title, values in (
        ("Resistance (MΩ)", decades),
        ("Pressure (mbar)", columns["pressure_mbar"]),
        ("Depth in the slice (µm)", columns["depth_um"]),
    ):
        if (known := np.isfinite(values)).any():
            is_log = values is decades
            heights = [values, [0.0, 3.0]] if is_log else [values]
            plot = Plot(title, "Time (s)", [time_s], heights, decades=is_log, downwards="Depth" in title)
            for line, (at_s, name) in enumerate(marks):
                plot.mark(at_s, name if is_log else "", line)
            plot.line(time_s[known], values[known])
            yield plot
    tips_um = np.column_stack([columns[name] for name in TIP_COLUMNS])
    if len(tips_um := tips_um[np.isfinite(tips_um).all(axis=1)]):
        yield path_chart(tips_um, trial.attempt.target_um)


def sweep_charts(trial: Trial) -> Iterator[Chart]:
    """One for each protocol, with the weakest step that fired picked out, and the f-I curve."""
    if trial.analysis is None:
        return
    protocols = defaultdict(list)
    for sweep, features in zip(trial.sweeps(), trial.analysis.sweeps, strict=True):
        protocols[sweep.protocol, sweep.response_unit].append((sweep, features))
    for (protocol, unit), pairs in protocols.items():
        title = f"{protocol.replace('_', ' ').capitalize() or 'Sweeps'} ({unit})"
        longest_ms = 1e3 * max(sweep.duration_s for sweep, _ in pairs)
        plot = Plot(title, "Time (ms)", [[0, longest_ms]], [sweep.response for sweep, _ in pairs])
        fired = [pair for pair in pairs if pair[1].kind is StimulusKind.STEP and pair[1].spikes]
        first = min(fired, key=lambda pair: pair[1].step_pa or 0)[0] if fired else None
        for sweep in sorted((sweep for sweep, _ in pairs), key=lambda sweep: sweep is first):
            style = "trace" if first is None else "picked" if sweep is first else "faint"
            plot.line(np.arange(len(sweep.response)) * 1e3 / sweep.rate_hz, sweep.response, style)
        yield plot
    if curve := trial.analysis.cell.fi_curve:
        steps_pa, rates_hz = zip(*curve, strict=True)
        plot = Plot("Firing rate (Hz)", "Current (pA)", [steps_pa], [rates_hz])
        plot.line(steps_pa, rates_hz)
        for step_pa, rate_hz in curve:
            plot.dot(step_pa, rate_hz, "plain")
        yield plot
