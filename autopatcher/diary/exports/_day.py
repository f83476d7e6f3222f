"""A session as it stood at one moment, with its cells analysed. Samples stay on disk until asked for."""

import tomllib
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from autopatcher.core import CancelToken, InputError, validate_settings
from autopatcher.diary._records import AttemptRecord, ImageRecord, PhaseRecord
from autopatcher.diary._session import Session
from autopatcher.diary._slices import SliceDetails, SliceRecord, slice_of
from autopatcher.diary.exports._work import Work
from autopatcher.ephys.cell_types import CellTypeSettings, Suggestion, suggest_cell_type
from autopatcher.ephys.features import Analysis, FeatureSettings, analyse_sweeps
from autopatcher.io.images import ImageStack, read_stack
from autopatcher.io.recordings import Recording, Sweep, find_recordings, read_recording

AnalysisSettings = tuple[FeatureSettings, CellTypeSettings]


@dataclass(frozen=True)
class RecordingFile:
    path: Path
    version: Hashable
    outline: Recording = field(compare=False)
    """The recording with each trace cut to its first sample."""

    def sweeps(self) -> tuple[Sweep, ...]:
        """Those of the outline, even if the rig has added more since."""
        return read_recording(self.path).sweeps[: len(self.outline.sweeps)]


@dataclass(frozen=True)
class Trial:
    """An attempt with all that belongs to it. Without a recording it has no analysis and no suggestion."""

    attempt: AttemptRecord
    slice: SliceRecord | None
    phases: tuple[PhaseRecord, ...]
    files: tuple[RecordingFile, ...]
    analysis: Analysis | None
    suggestion: Suggestion | None

    @property
    def details(self) -> SliceDetails:
        return self.slice.details if self.slice else SliceDetails()

    @property
    def cell_type(self) -> str:
        """The operator's word, else the suggestion, else empty."""
        return self.attempt.cell_type or (self.suggestion.cell_type.value if self.suggestion else "")

    def sweeps(self) -> list[Sweep]:
        """Read from disk, in the order of `analysis.sweeps`."""
        return [sweep for file in self.files for sweep in file.sweeps()]


@dataclass(frozen=True)
class Day:
    session: Session
    trials: tuple[Trial, ...]
    slices: tuple[SliceRecord, ...]
    images: tuple[ImageRecord, ...]
    problems: list[str]
    """What could not be read and is left out. An export adds the pictures that it could not read."""

    def picture(self, image: ImageRecord) -> ImageStack | None:
        """Of a stack, the middle plane."""
        try:
            stack = read_stack(image.path)
        except InputError as error:
            if str(error) not in self.problems:
                self.problems.append(str(error))
            return None
        middle, origin_um = len(stack.pixels) // 2, stack.origin_um
        if origin_um:
            origin_um = (origin_um[0], origin_um[1], origin_um[2] + middle * (stack.z_step_um or 0))
        return replace(stack, pixels=stack.pixels[middle : middle + 1].copy(), origin_um=origin_um)


def read_day(
    session: Session,
    cancel: CancelToken | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    slice_id: int | None = None,
    settings: AnalysisSettings | None = None,
) -> Day:
    """Analyse each attempt's recordings, by `settings` or else by those that the session saved last.

    `slice_id` keeps only that slice's attempts. `progress` is given the share done.
    """
    work, slices = Work(cancel or CancelToken(), progress), session.slices()
    if slice_id is not None and slice_id not in (each.id for each in slices):
        raise InputError(f"{session.folder} has no slice {slice_id}: details were entered for {len(slices)}.")
    measuring, criteria = settings or analysis_settings(session)
    files, problems = _files_by_attempt(session, work.part(0, 0.2))
    attempts, phases, trials = session.attempts(), session.phases(), []
    for attempt in work.part(0.2, 1).each(attempts):
        own, held_by = tuple(files.pop(str(attempt.id), ())), slice_of(attempt.id, slices)
        if slice_id is None or (held_by and held_by.id == slice_id):
            analysis = _analysed(own, measuring) if own else None
            suggestion = suggest_cell_type(analysis.cell, criteria) if analysis else None
            passed = tuple(phase for phase in phases if phase.attempt_id == attempt.id)
            trials.append(Trial(attempt, held_by, passed, own, analysis, suggestion))
    problems += [
        f"{file.path} belongs to no attempt of this session" for own in files.values() for file in own
    ]
    kept = {trial.attempt.id for trial in trials}
    images = tuple(image for image in session.images() if slice_id is None or image.attempt_id in kept)
    chosen = tuple(each for each in slices if slice_id in (None, each.id))
    return Day(session, tuple(trials), chosen, images, problems)


def analysis_settings(session: Session) -> AnalysisSettings:
    """Those that the session saved last."""
    source, saved = f"The settings saved in {session.folder}", session.settings()
    try:
        stored = tomllib.loads(saved[-1].toml) if saved else {}
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} are damaged: {error}") from None
    return (
        validate_settings(FeatureSettings, stored.get("features", {}), source),
        validate_settings(CellTypeSettings, stored.get("cell_types", {}), source),
    )


def _files_by_attempt(session: Session, work: Work) -> tuple[dict[str, list[RecordingFile]], list[str]]:
    files, problems = defaultdict(list), []
    for path in work.each(
        [*find_recordings(session.folder / "recordings"), *find_recordings(session.folder)]
    ):
        try:
            file = _outlined(path, _version(path))
        except InputError as error:
            problems.append(str(error))
        else:
            files[str(file.outline.metadata.get("attempt"))].append(file)
    return files, problems


def _version(path: Path) -> Hashable:
    try:
        status = path.stat()
    except OSError:
        return object()  # An unfinished recording has no file yet, and may have grown.
    return status.st_mtime_ns, status.st_size


# These two are remembered so that a second look at a running session costs only its new cells.
@lru_cache(maxsize=512)
def _outlined(path: Path, version: Hashable) -> RecordingFile:
    def shortened(sweep: Sweep) -> Sweep:
        traces = {name: getattr(sweep, name) for name in ("response", "stimulus", "monitor")}
        return replace(
            sweep, **{name: trace[:1].copy() for name, trace in traces.items() if trace is not None}
        )

    recording = read_recording(path)
    outline = replace(recording, sweeps=tuple(map(shortened, recording.sweeps)))
    return RecordingFile(path, version, outline)


@lru_cache(maxsize=128)
def _analysed(files: tuple[RecordingFile, ...], settings: FeatureSettings) -> Analysis:
    return analyse_sweeps([sweep for file in files for sweep in file.sweeps()], settings)
