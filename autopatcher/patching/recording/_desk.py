"""Where the operator and the state machine meet over a held cell."""

import threading
from collections import deque
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from autopatcher.core import InputError
from autopatcher.diary import Session
from autopatcher.io.recordings import Sweep
from autopatcher.patching.recording._health import Health, Quality
from autopatcher.patching.recording._protocols import RecordingProtocol
from autopatcher.patching.recording._take import Take

_LONGEST_TUBE_ID = 100


class Leaving(StrEnum):
    """What becomes of a cell when its recording is over."""

    RETRACT = "retract"
    RESEAL = "reseal"
    CYTOPLASM = "cytoplasm"
    NUCLEUS = "nucleus"


@dataclass(frozen=True)
class RecordingProgress:
    """The latest recording, as far as it has come."""

    path: Path
    sweeps: tuple[Sweep, ...] = ()
    health: Health | None = None
    quality: Quality | None = None
    ended: str | None = None


class RecordingDesk:
    """One for each pipette. Any thread may use it."""

    def __init__(self, session: Session) -> None:
        self.progress: RecordingProgress | None = None
        self.asked: deque[RecordingProtocol] = deque()
        """Protocols still to be run on this cell. The first stays here until it is complete."""
        self.ending = threading.Event()
        """Set it to end the recording after the present sweep, and keep the cell."""
        self.leaving: Leaving | None = None
        """The operator's choice for this session, in place of that of the settings."""
        self.tube_id = ""
        """The empty tube that stands ready, if there is one."""
        self.sample_attempt: int | None = None
        """The attempt whose harvest is in the pipette."""
        self.unsaved: list[Take] = []
        """Recordings that the disk did not take."""
        self._session = session
        self._saving = threading.Lock()

    def set_tube(self, tube_id: str) -> None:
        """Name the tube for the next harvest. Raises `InputError` for one that was used in this session."""
        tube_id = tube_id.strip()
        if len(tube_id) > _LONGEST_TUBE_ID or not tube_id.isprintable():
            raise InputError(f"A tube ID is one line of at most {_LONGEST_TUBE_ID} characters")
        if (owner := self.owner_of(tube_id)) is not None:
            raise InputError(f"Tube {tube_id} already holds the harvest of attempt {owner}")
        self.tube_id = tube_id

    def owner_of(self, tube_id: str) -> int | None:
        """The attempt whose harvest went into this tube."""
        used = (attempt for attempt in self._session.attempts() if attempt.tube_id)
        return next((each.id for each in used if each.tube_id.casefold() == tube_id.casefold()), None)

    def save_waiting(self) -> None:
        """Write the recordings that are still in memory. It raises if the disk refuses again."""
        with self._saving:
            while self.unsaved:
                self.unsaved[0].save()
                del self.unsaved[0]
