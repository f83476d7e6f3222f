"""The cells that the sweep browser lists: a session's attempts, or a file's series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from autopatcher.app import Config
from autopatcher.core import CancelToken, ClampMode, InputError
from autopatcher.diary.exports import Day
from autopatcher.ephys.cell_types import Suggestion, suggest_cell_type
from autopatcher.ephys.features import Analysis, analyse_sweeps
from autopatcher.gui._tasks import Progress
from autopatcher.io.recordings import Sweep, list_series, read_each_series, read_recording


@dataclass
class Cell:
    source: Path
    name: str
    load: Callable[[], Sequence[Sweep]]
    analysis: Analysis
    suggestion: Suggestion
    simulated: bool
    notes: tuple[str, ...]
    attempt_id: int | None = None
    """None for a file, which has no diary to keep the operator's word in."""
    overruled: str = ""

    @property
    def cell_type(self) -> str:
        return self.overruled or self.suggestion.cell_type


def cells_of_day(day: Day) -> list[Cell]:
    return [
        Cell(
            day.session.folder,
            f"Attempt {trial.attempt.id}",
            trial.sweeps,
            trial.analysis,
            trial.suggestion,
            day.session.simulated,
            tuple(note for file in trial.files for note in file.outline.notes),
            trial.attempt.id,
            trial.attempt.cell_type,
        )
        for trial in day.trials
        if trial.analysis and trial.suggestion
    ]


def cells_of_file(
    path: Path, config: Config, cancel: CancelToken, progress: Progress
) -> tuple[list[Cell], list[str]]:
    """One for each series, and why any could not be read."""
    cells, problems, offered = [], [], list_series(path)
    for number, (info, recording) in enumerate(zip(offered, read_each_series(path), strict=False)):
        cancel.check()
        progress(number / len(offered))
        if isinstance(recording, InputError):
            problems.append(str(recording))
            continue
        analysis = analyse_sweeps(recording.sweeps, config.features)
        suggestion = suggest_cell_type(analysis.cell, config.cell_types)
        name = f"{number}: {info.label}{'' if ClampMode.CURRENT in info.modes else ' (voltage clamp)'}"
        load = partial(_sweeps, path, number)
        cells.append(Cell(path, name, load, analysis, suggestion, recording.simulated, recording.notes))
    if not cells:
        raise InputError(problems[0] if problems else f"{path} holds no sweeps of a patch-clamp recording")
    return cells, problems


def _sweeps(path: Path, series: int) -> Sequence[Sweep]:
    return read_recording(path, series).sweeps
