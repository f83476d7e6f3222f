"""The diary's SQLite file: one writer, and readers that never wait for it."""

import os
import shutil
import sqlite3
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from autopatcher.core import AutopatcherError, InputError, atomic_write
from autopatcher.diary._rows import insert
from autopatcher.diary._schema import APPLICATION_ID, MIGRATIONS, format_of, migrate

DIARY_NAME = "diary.sqlite"
LOCK_NAME = "diary.lock"
_LOST_HANDLE = ("SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")


class DiaryError(AutopatcherError):
    """The diary could not be written or read. What it held before is intact."""


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = path.as_uri()
    if not uri.startswith("file:///"):
        # SQLite takes a Windows share only as file:////server/share.
        uri = uri.replace("file://", "file:////", 1)
    connection = sqlite3.connect(f"{uri}?mode={mode}", uri=True, check_same_thread=False, timeout=5)
    connection.row_factory = sqlite3.Row
    return connection


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK_NAME, thread_local=False)
    try:
        # The short wait outlasts a reader that is only asking whether the session is live.
        lock.acquire(timeout=0.25)
    except Timeout:
        raise InputError(
            f"The session {folder} is being written by another Autopatcher. Close that, or open it read-only."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _check(path: Path, shown: Path) -> int:
    """Give the file's format, or refuse the file without having changed it."""
    with closing(_connect(path, "ro")) as connection:
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{shown} is not an Autopatcher diary.")
        if (found := format_of(connection)) > len(MIGRATIONS):
            raise InputError(
                f"{shown} has format {found}, from a newer Autopatcher; this one reads up to format "
                f"{len(MIGRATIONS)}. Update the program."
            )
        if (finding := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise InputError(f"{shown} is damaged: {' '.join(finding.split())}")
        if connection.execute("SELECT count(*) FROM session").fetchone()[0] != 1:
            raise InputError(f"{shown} is damaged: it does not say when the session started.")
        return found


class Database:
    """Opens the diary in `folder`, or makes it from `first_rows` (table name to fields)."""

    def __init__(
        self, folder: Path, *, read_only: bool, first_rows: Mapping[str, Mapping[str, Any]] | None = None
    ) -> None:
        self.path = self._source = folder / DIARY_NAME
        self._writer: sqlite3.Connection | None = None
        self._write_lock = threading.Lock()
        self._pool_lock = threading.Lock()
        self._idle_readers: list[sqlite3.Connection] = []
        self._closed = self._cut_off = False
        try:
            with ExitStack() as held:
                if first_rows is not None:
                    self._create(held, first_rows)
                elif not self.path.is_file():
                    raise InputError(f"{folder} is not a session: it has no {DIARY_NAME}.")
                elif not read_only:
                    held.enter_context(_sole_writer(folder))
                if read_only:
                    self._open_for_reading(held)
                else:
                    self._open_for_writing(held)
                self._held = held.pop_all()
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(f"Cannot open {self.path}: {getattr(error, 'strerror', '') or error}") from error
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.path} is damaged or is not an Autopatcher diary: {error}") from error

    def _create(self, held: ExitStack, first_rows: Mapping[str, Mapping[str, Any]]) -> None:
        folder = self.path.parent
        folder.mkdir(parents=True, exist_ok=True)
        self._refuse_existing()
        held.enter_context(_sole_writer(folder))
        self._refuse_existing()
        with atomic_write(self.path) as scratch, closing(_connect(scratch, "rwc")) as connection:
            connection.execute("PRAGMA synchronous = OFF")  # atomic_write flushes it once
            migrate(connection)
            with connection:
                for table, fields in first_rows.items():
                    insert(connection, table, fields)

    def _refuse_existing(self) -> None:
        if self.path.exists() or _log_of(self.path).exists():
            raise InputError(f"{self.path.parent} already holds a session. Choose a new folder.")

    def _open_for_writing(self, held: ExitStack) -> None:
        _check(self.path, self.path)
        held.callback(self._close_connections)
        self._connect_writer()

    def _connect_writer(self) -> sqlite3.Connection:
        self._writer = writer = _connect(self.path, "rw")
        # A commit reaches the operating system at once, so it outlives the process, without a disk flush.
        writer.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        migrate(writer)
        writer.execute("PRAGMA foreign_keys = ON")
        return writer

    def _open_for_reading(self, held: ExitStack) -> None:
        try:
            if _check(self.path, self.path) == len(MIGRATIONS):
                return
            readable_in_place = True
        except sqlite3.OperationalError:
            readable_in_place = False
        # An older format, or a crash's log on a write-protected disk, needs writing: do that on a copy.
        scratch = held.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        self._source = Path(scratch) / DIARY_NAME
        if not readable_in_place:
            shutil.copyfile(self.path, self._source)
            with suppress(FileNotFoundError):
                shutil.copyfile(_log_of(self.path), _log_of(self._source))
            _check(self._source, self.path)
        with closing(_connect(self._source, "rwc")) as copy:
            if readable_in_place:
                with closing(_connect(self.path, "ro")) as original:
                    original.backup(copy)
            migrate(copy)

    def has_writer(self) -> bool:
        """Whether any program, this one included, has the session open for writing."""
        from filelock import FileLock, Timeout

        if self._writer is not None:
            return True
        if not _log_of(self.path).exists():
            return False
        try:
            with FileLock(self.path.with_name(LOCK_NAME), timeout=0):
                return False
        except OSError as error:
            return isinstance(error, Timeout)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._write_lock:
            writer = self.require_writer()
            try:
                if self._cut_off:
                    # A disk that has been away does not know the handles from before.
                    self._close_connections()
                    writer, self._cut_off = self._connect_writer(), False
                with writer:
                    yield writer
            except sqlite3.Error as error:
                self._cut_off |= getattr(error, "sqlite_errorname", "").startswith(_LOST_HANDLE)
                raise DiaryError(f"Cannot write to {self.path}: {error}") from error

    def require_writer(self) -> sqlite3.Connection:
        if self._writer is None:
            state = "closed" if self._closed else "open read-only"
            raise DiaryError(f"Cannot write to {self.path}: the session is {state}.")
        # Writes to a file that is gone may well succeed, and be lost. Unlike Path's, this test never raises.
        if not os.path.isfile(self.path):  # noqa: PTH113
            self._cut_off = True
            raise DiaryError(f"Cannot write to {self.path}: it has vanished. Is its disk still connected?")
        return self._writer

    def flush_to_disk(self) -> None:
        """Make what has been committed outlast a power cut too."""
        with self.transaction() as connection:
            connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def query(self, statement: str, values: Sequence[Any] | Mapping[str, Any] = ()) -> list[sqlite3.Row]:
        with self._pool_lock:
            if self._closed:
                raise DiaryError(f"Cannot read {self.path}: the session is closed.")
            reader = self._idle_readers.pop() if self._idle_readers else None
        try:
            reader = reader or _connect(self._source, "ro")
            return reader.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise DiaryError(f"Cannot read {self.path}: {error}") from error
        finally:
            with self._pool_lock:
                if reader is not None and self._closed:
                    reader.close()
                elif reader is not None:
                    self._idle_readers.append(reader)

    def close(self) -> None:
        with self._write_lock:
            self._closed = True
            self._close_readers()
            if self._writer is not None and not self._cut_off:
                # Leave one plain file. If another reader or a full disk prevents it, the log stays valid.
                with suppress(sqlite3.Error):
                    self._writer.executescript(
                        "PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint; PRAGMA journal_mode = DELETE;"
                    )
            self._held.close()
            self._writer = None

    def _close_readers(self) -> None:
        with self._pool_lock:
            while self._idle_readers:
                self._idle_readers.pop().close()

    def _close_connections(self) -> None:
        self._close_readers()
        if self._writer is not None:
            self._writer.close()
