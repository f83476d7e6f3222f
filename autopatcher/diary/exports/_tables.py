"""The table of cells, under the Allen Cell Types Database's column names where it has them."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from autopatcher.diary._export_files import write_table
from autopatcher.diary._records import AttemptRecord
from autopatcher.diary.exports._day import Day, Trial
from autopatcher.diary.exports._work import Work
from autopatcher.ephys.features import Analysis, CellFeatures, StimulusKind

_ALLEN_NAMES = {
    "resting_mv": "ef__vrest",
    "input_resistance_mohm": "ef__ri",
    "tau_ms": "ef__tau",
    "rheobase_pa": "ef__threshold_i_long_square",
    "fi_slope_hz_per_pa": "ef__f_i_curve_slope",
    "adaptation_index": "ef__adaptation",
    "upstroke_downstroke_ratio": "ef__upstroke_downstroke_ratio_long_square",
}
_NUMERIC_FEATURES = [field.name for field in fields(CellFeatures) if field.default is None]
_OF_THE_ATTEMPT = ("cortical_depth_um", "target_depth_um", "seal_mohm", "access_mohm", "capacitance_pf")
_TRAIN_ABOVE_RHEOBASE_PA = 50.0


def write_cells(day: Day, path: Path, work: Work) -> None:
    header = list(
        _cell_row(day, Trial(AttemptRecord(0, 0.0, 0, None, None, None, ""), None, (), (), None, None))
    )
    rows: list[list[Any]] = [header, *(list(row.values()) for row in work.each(cell_rows(day)))]
    if day.session.simulated and len(rows) == 1:
        rows += [[], ["simulated"], [True]]
    write_table(path, rows, decimals=6)


def cell_rows(day: Day) -> list[dict[str, Any]]:
    """A cell is an attempt that succeeded or has a recording."""
    return [_cell_row(day, trial) for trial in day.trials if trial.attempt.success or trial.files]


def specimen_name(day: Day, trial: Trial) -> str:
    parts = (trial.details.donor__name, trial.details.slice_name, day.session.folder.name)
    return ".".join([*filter(None, parts), f"{trial.attempt.id:02}"])


def position_columns(attempt: AttemptRecord) -> dict[str, float | None]:
    place_um = attempt.target_um or (None, None, None)
    return {f"target_{axis}_um": value for axis, value in zip("xyz", place_um, strict=True)}


def _cell_row(day: Day, trial: Trial) -> dict[str, Any]:
    attempt, analysis = trial.attempt, trial.analysis or Analysis((), CellFeatures())
    interval_ms = _mean_interval_ms(analysis)
    return {
        "specimen__id": attempt.id,
        "specimen__name": specimen_name(day, trial),
        "simulated": day.session.simulated,
        **trial.details.model_dump(),
        "structure__layer": attempt.layer or trial.details.structure__layer,
        "layer_from_histology": bool(attempt.layer),
        "cell_type": trial.cell_type,
        "suggested_cell_type": trial.suggestion.cell_type.value if trial.suggestion else "",
        "cell_type_by_operator": bool(attempt.cell_type),
        **{_ALLEN_NAMES.get(name, name): getattr(analysis.cell, name) for name in _NUMERIC_FEATURES},
        "ef__avg_isi": interval_ms,
        "ef__avg_firing_rate": interval_ms and 1e3 / interval_ms,
        **position_columns(attempt),
        **{
            name: getattr(attempt, name)
            for name in (*_OF_THE_ATTEMPT, "quality", "harvest", "tube_id", "note")
        },
    }


def _mean_interval_ms(analysis: Analysis) -> float | None:
    """In the spike train whose step is nearest to 50 pA above rheobase."""
    trains = [sweep for sweep in analysis.sweeps if sweep.kind is StimulusKind.STEP and sweep.spike_count > 1]
    if not trains or (rheobase_pa := analysis.cell.rheobase_pa) is None:
        return None
    wanted_pa = rheobase_pa + _TRAIN_ABOVE_RHEOBASE_PA
    spikes = min(trains, key=lambda sweep: abs((sweep.step_pa or 0) - wanted_pa)).spikes
    return (spikes[-1].peak_ms - spikes[0].peak_ms) / (len(spikes) - 1)
