"""Several exports from one reading of the session."""

from collections.abc import Callable
from pathlib import Path

from autopatcher.core import CancelToken, InputError
from autopatcher.diary._csv_export import export_csv
from autopatcher.diary._export_files import checked_target
from autopatcher.diary._session import Session
from autopatcher.diary.exports._day import AnalysisSettings, read_day
from autopatcher.diary.exports._nwb import write_nwb
from autopatcher.diary.exports._report import write_report
from autopatcher.diary.exports._tables import write_cells
from autopatcher.diary.exports._work import Work

_READING_SHARE = 0.3


def export_day(
    session: Session,
    *,
    csv: Path | None = None,
    cells: Path | None = None,
    report: Path | None = None,
    nwb: Path | None = None,
    slice_id: int | None = None,
    settings: AnalysisSettings | None = None,
    cancel: CancelToken | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[str]:
    """Write each file that is named, whole or not at all. Give what could not be read and was left out.

    `slice_id` limits all but `csv` to one slice. `settings` replace those that the session saved.
    `progress` is given the share done.
    """
    named = ((csv, ".csv"), (cells, ".csv"), (report, ".html"), (nwb, ".nwb"))
    targets = [checked_target(path, suffix).resolve() for path, suffix in named if path]
    if twice := [path for path in targets if targets.count(path) > 1]:
        raise InputError(f"{twice[0]} is named twice. Each export needs a file of its own.")
    if csv:
        export_csv(session, csv)
    writers = ((write_cells, cells), (write_report, report), (write_nwb, nwb))
    if not (jobs := [(write, Path(path)) for write, path in writers if path]):
        return []
    work = Work(cancel or CancelToken(), progress)
    reading = progress and (lambda share: progress(share * _READING_SHARE))
    day = read_day(session, cancel, reading, slice_id=slice_id, settings=settings)
    for index, (write, path) in enumerate(jobs):
        write(day, path, work.part(_READING_SHARE, 1).part(index / len(jobs), (index + 1) / len(jobs)))
    return day.problems
