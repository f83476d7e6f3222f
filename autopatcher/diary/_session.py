"""A session folder: the diary, the settings used and the images."""

import dataclasses
import itertools
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self, Unpack

from autopatcher import __version__
from autopatcher.core import InputError, Point, atomic_write
from autopatcher.diary._database import DIARY_NAME, Database, DiaryError
from autopatcher.diary._interrupted import attempt_ending, phase_ending
from autopatcher.diary._records import (
    NOTE,
    AttemptFields,
    AttemptRecord,
    EventRecord,
    ImageRecord,
    LandmarkKind,
    LandmarkRecord,
    PhaseRecord,
    ReadingRecord,
    SettingsRecord,
)
from autopatcher.diary._rows import insert, storable_text, to_fields, update
from autopatcher.diary._slices import SliceDetails, SliceRecord
from autopatcher.io.images import ImageStack, write_stack

_READING_FIELDS = tuple(field.name for field in dataclasses.fields(ReadingRecord))
_NEXT_REVISION = "UPDATE session SET revision = revision + 1"


class Session:
    """Get one from `create` or `open`. Any thread may call; each write is committed before it returns.

    A write that fails raises `DiaryError`. Methods that take `attempt_id=None` give the whole session.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._file_lock = threading.Lock()
        self.folder = database.path.parent
        try:
            (header,) = database.query("SELECT * FROM session")
            self.started = datetime.fromisoformat(header["started"])
            self.simulated = bool(header["simulated"])
            self.description = str(header["description"])
        except (DiaryError, ValueError) as error:
            database.close()
            raise InputError(f"{database.path} is damaged: its session table cannot be read.") from error

    @classmethod
    def create(
        cls, folder: Path, *, simulated: bool, settings_toml: str, started: datetime, description: str = ""
    ) -> Self:
        """Start a session in `folder`, which must not hold one yet."""
        header = {
            "started": started.isoformat(),
            "simulated": simulated,
            "description": description,
            "program_version": __version__,
        }
        session = cls(Database(Path(folder).resolve(), read_only=False, first_rows={"session": header}))
        return session._prepared(lambda: session.save_settings(0.0, settings_toml))

    @classmethod
    def open(cls, folder: Path, *, read_only: bool = False) -> Self:
        """Open a session by its folder or its diary file. Only `read_only` works while another writes."""
        folder = Path(folder).resolve()
        if folder.name == DIARY_NAME and folder.is_file():
            folder = folder.parent
        session = cls(Database(folder, read_only=read_only))
        return session if read_only else session._prepared(session._end_interrupted)

    def _prepared(self, step: Callable[[], None]) -> Self:
        try:
            step()
        except BaseException:
            self.close()
            raise
        return self

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def require_writable(self) -> None:
        """Call before adding a file to the folder: one that has vanished must not be made anew."""
        self._database.require_writer()

    @property
    def revision(self) -> int:
        """Grows with every change except a reading. Cheap enough to poll."""
        return int(self._database.query("SELECT revision FROM session")[0][0])

    def last_time_s(self) -> float:
        """The time of the latest event or reading."""
        times = "SELECT max(time_s) AS latest FROM events UNION ALL SELECT max(time_s) FROM readings"
        return float(self._database.query(f"SELECT coalesce(max(latest), 0) FROM ({times})")[0][0])

    def log_event(self, time_s: float, kind: str, text: str, attempt_id: int | None = None) -> None:
        self._insert("events", time_s=time_s, kind=kind, text=text, attempt_id=attempt_id)

    def add_note(self, time_s: float, text: str) -> None:
        """A note on the whole session: an event of the kind "note"."""
        self.log_event(time_s, NOTE, text)

    def events(self, attempt_id: int | None = None) -> list[EventRecord]:
        return [EventRecord(**fields) for fields in self._select("events", attempt_id)]

    def log_reading(self, reading: ReadingRecord) -> None:
        with self._database.transaction() as connection:
            insert(connection, "readings", {name: getattr(reading, name) for name in _READING_FIELDS})

    def readings(self, attempt_id: int | None = None) -> list[ReadingRecord]:
        rows = self._select("readings", attempt_id)
        for fields in rows:
            del fields["id"]
        return [ReadingRecord(**fields) for fields in rows]

    def begin_attempt(
        self,
        time_s: float,
        *,
        pipette: int,
        target_um: Point | None,
        target_depth_um: float | None,
        target_distance_um: float | None,
        target_source: str,
    ) -> int:
        """Give the attempt's number: 1, 2, ..."""
        return self._insert(
            "attempts",
            start_s=time_s,
            pipette=pipette,
            target_um=target_um,
            target_depth_um=target_depth_um,
            target_distance_um=target_distance_um,
            target_source=target_source,
        )

    def update_attempt(self, attempt_id: int, **fields: Unpack[AttemptFields]) -> None:
        if unknown := fields.keys() - AttemptFields.__optional_keys__:
            raise TypeError(f"update_attempt() does not take {', '.join(sorted(unknown))}")
        if fields:
            self._update("attempts", attempt_id, **fields)

    def set_outcome(self, attempt_id: int, time_s: float, outcome: str, reason: str) -> None:
        """A later call replaces an earlier one, as when a whole cell is lost."""
        self._update("attempts", attempt_id, outcome_s=time_s, outcome=outcome, reason=reason)

    def end_attempt(self, attempt_id: int, time_s: float) -> None:
        self._update("attempts", attempt_id, end_s=time_s)
        self._database.flush_to_disk()

    def set_note(self, attempt_id: int, text: str) -> None:
        self._update("attempts", attempt_id, note=text)

    def set_verdict(self, attempt_id: int, success: bool | None) -> None:
        """The operator's word overrides the outcome; None withdraws it."""
        self._update("attempts", attempt_id, verdict=success)

    def attempts(self) -> list[AttemptRecord]:
        live = self._database.has_writer()
        return [
            AttemptRecord(**(fields if live else fields | attempt_ending(self._database, fields)))
            for fields in self._select("attempts")
        ]

    def begin_phase(self, attempt_id: int, time_s: float, phase: str) -> int:
        return self._insert("phases", attempt_id=attempt_id, start_s=time_s, phase=phase)

    def end_phase(self, phase_id: int, time_s: float, reason: str) -> None:
        self._update("phases", phase_id, end_s=time_s, reason=reason)

    def phases(self, attempt_id: int | None = None) -> list[PhaseRecord]:
        live = self._database.has_writer()
        return [
            PhaseRecord(**(fields if live else fields | phase_ending(self._database, fields)))
            for fields in self._select("phases", attempt_id)
        ]

    def add_landmark(self, time_s: float, kind: LandmarkKind, position_um: Point) -> int:
        return self._insert("landmarks", time_s=time_s, kind=LandmarkKind(kind), position_um=position_um)

    def remove_landmark(self, landmark_id: int) -> None:
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM landmarks WHERE id = ?", (int(landmark_id),))
            connection.execute(_NEXT_REVISION)

    def landmarks(self) -> list[LandmarkRecord]:
        return [
            LandmarkRecord(kind=LandmarkKind(fields.pop("kind")), **fields)
            for fields in self._select("landmarks")
        ]

    def save_slice(self, details: SliceDetails, first_attempt: int, slice_id: int | None = None) -> int:
        """Add a slice, or correct the one numbered `slice_id`. Give its number."""
        fields = {"first_attempt": first_attempt, "details": details.model_dump_json(exclude_defaults=True)}
        if slice_id is None:
            return self._insert("slices", **fields)
        self._update("slices", slice_id, **fields)
        return slice_id

    def slices(self) -> list[SliceRecord]:
        return [
            SliceRecord(details=SliceDetails.model_validate_json(fields.pop("details")), **fields)
            for fields in self._select("slices")
        ]

    def save_settings(self, time_s: float, toml: str) -> None:
        """Keep these settings, in the diary and as a file, unless they are the ones last kept."""
        toml = storable_text(toml)
        if (kept := self.settings()) and kept[-1].toml == toml:
            return

        def write(path: Path) -> None:
            with atomic_write(path) as scratch:
                scratch.write_bytes(toml.encode())

        self._insert("settings", time_s=time_s, toml=toml)
        self._write_numbered("settings", ".toml", write)

    def settings(self) -> list[SettingsRecord]:
        """Every version used, the oldest first."""
        return [SettingsRecord(**fields) for fields in self._select("settings")]

    def save_image(self, time_s: float, name: str, stack: ImageStack, attempt_id: int | None = None) -> Path:
        """Write an OME-TIFF into the session and give its path."""
        marked = dataclasses.replace(stack, simulated=stack.simulated or self.simulated)
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", name)[:40].strip("-") or "image"
        path = self._write_numbered("images", f"-{stem}.ome.tif", lambda path: write_stack(path, marked))
        relative = path.relative_to(self.folder).as_posix()
        try:
            self._insert("images", time_s=time_s, name=name, path=relative, attempt_id=attempt_id)
        except DiaryError:
            with suppress(OSError):  # Or each new try would leave another copy.
                path.unlink()
            raise
        return path

    def images(self) -> list[ImageRecord]:
        return [
            ImageRecord(path=self.folder / fields.pop("path"), **fields) for fields in self._select("images")
        ]

    def _write_numbered(self, subfolder: str, ending: str, write: Callable[[Path], None]) -> Path:
        self.require_writable()
        folder = self.folder / subfolder
        with self._file_lock:
            try:
                taken = {file.name.partition("-")[0].partition(".")[0] for file in folder.glob("*")}
                number = next(f"{n:04d}" for n in itertools.count(len(taken) + 1) if f"{n:04d}" not in taken)
                path = folder / f"{number}{ending}"
                write(path)
            except (InputError, OSError) as error:
                raise DiaryError(str(error)) from error
        return path

    def _insert(self, table: str, **fields: Any) -> int:
        with self._database.transaction() as connection:
            connection.execute(_NEXT_REVISION)
            return insert(connection, table, fields)

    def _update(self, table: str, row_id: int, **fields: Any) -> None:
        with self._database.transaction() as connection:
            if not update(connection, table, row_id, fields):
                raise DiaryError(f"{self._database.path} has no number {row_id} among its {table}.")
            connection.execute(_NEXT_REVISION)

    def _select(self, table: str, attempt_id: int | None = None) -> list[dict[str, Any]]:
        where, values = ("", ()) if attempt_id is None else ("WHERE attempt_id = ?", (int(attempt_id),))
        rows = self._database.query(f"SELECT * FROM {table} {where} ORDER BY id", values)
        return [to_fields(row) for row in rows]

    def _end_interrupted(self) -> None:
        for table, ending_of in (("phases", phase_ending), ("attempts", attempt_ending)):
            for fields in self._select(table):
                if ending := ending_of(self._database, fields):
                    self._update(table, fields["id"], **ending)
