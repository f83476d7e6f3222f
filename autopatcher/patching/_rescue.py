"""What the session's disk refuses is copied to another, while it goes on waiting for its own."""

import uuid
from contextlib import suppress
from pathlib import Path

from autopatcher.core import AutopatcherError, InputError, atomic_write
from autopatcher.patching._logbook import Logbook
from autopatcher.patching.recording._desk import RecordingDesk


class Rescue:
    def __init__(self, log: Logbook, desk: RecordingDesk, pipette_index: int) -> None:
        self.spare_folder: Path | None = None
        """Where copies go unasked."""
        self.copied_to: Path | None = None
        """The folder that took the latest copy."""
        self._log, self._desk = log, desk
        # A resumed session has the same spare folder, and must not replace an earlier copy.
        self._entries_name = f"unwritten-entries-pipette-{pipette_index + 1}-{uuid.uuid4().hex[:8]}.txt"

    @property
    def needed(self) -> bool:
        """A recording or an entry of the diary is not in the session."""
        return bool(self._desk.unsaved or self._log.fault)

    def copy_to(self, folder: Path) -> None:
        """Raises `InputError` if that disk refuses too."""
        for take in list(self._desk.unsaved):
            take.copy_to(folder)
        with atomic_write(folder / self._entries_name) as scratch:
            scratch.write_text("\n".join(self._log.unwritten()), encoding="utf-8")
        self.copied_to = folder

    def copy_to_spare(self) -> None:
        if self.needed and self.spare_folder is not None:
            with suppress(InputError):  # It may be on the same disk.
                self.copy_to(self.spare_folder)

    def close(self) -> None:
        """One last try of the session's own disk, and then of the spare."""
        self._log.write()
        with suppress(AutopatcherError):
            self._desk.save_waiting()
        self.copy_to_spare()
