"""One recording on its way to the disk. It stays whole in memory for as long as the disk refuses it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from autopatcher.core import AutopatcherError, InputError
from autopatcher.diary import Session
from autopatcher.io.recordings import Recording, RecordingWriter, Sweep, write_recording


class Take:
    def __init__(self, session: Session, name: str, header: Recording) -> None:
        self.path = session.folder / "recordings" / name
        self._session, self._recording = session, header
        self._writer: RecordingWriter | None = None
        self._handed_over = 0
        self._copied_to: set[Path] = set()

    def add(self, sweep: Sweep) -> None:
        """On disk when this returns, if the disk takes it. The cell cannot wait for one that does not."""
        self._recording = replace(self._recording, sweeps=(*self._recording.sweeps, sweep))
        with suppress(AutopatcherError):
            self._write_new_sweeps()

    def describe(self, **metadata: Any) -> None:
        self._recording = replace(self._recording, metadata={**self._recording.metadata, **metadata})

    def save(self) -> None:
        """As one file in the session."""
        self._write_new_sweeps().finish(**self._recording.metadata)

    def copy_to(self, folder: Path) -> None:
        if folder not in self._copied_to:
            write_recording(folder / self.path.name, self._recording)
            self._copied_to.add(folder)

    def _write_new_sweeps(self) -> RecordingWriter:
        self._session.require_writable()
        try:
            self._writer = self._writer or RecordingWriter(self.path, self._recording)
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}") from error
        for sweep in self._recording.sweeps[self._handed_over :]:
            self._handed_over += 1  # The writer keeps a sweep that it fails to write.
            self._writer.add(sweep)
        return self._writer
