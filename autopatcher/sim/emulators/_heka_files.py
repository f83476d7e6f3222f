"""PatchMaster's side of the batch-file handshake."""

import re
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from autopatcher.sim.emulators._faults import Fault, Faults
from autopatcher.sim.emulators._heka_commands import Interpreter

POLL_S = 0.04
_CODE_PAGE = "mbcs" if sys.platform == "win32" else "cp1252"
_THINKING_S = 0.035
_ANSWER_AFTER_ID_S = 0.008
_MAX_FILE_BYTES = 2**16
_REMEMBERED_LINES = 100_000


@dataclass(frozen=True)
class ReceivedLine:
    wall_time_s: float
    """On `time.perf_counter`."""
    text: str


class BatchFiles:
    def __init__(
        self, folder: Path, interpreter: Interpreter, faults: Faults, delay: Callable[[float], None]
    ) -> None:
        self.received: deque[ReceivedLine] = deque(maxlen=_REMEMBERED_LINES)
        self._inbox, self._outbox = folder / "E9Batch.In", folder / "E9Batch.Out"
        self._interpreter, self._faults, self._delay = interpreter, faults, delay
        self._last_id = 0
        self._unprompted = ["Started"]
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in (self._inbox, self._outbox):
            leftover.unlink(missing_ok=True)

    def poll(self) -> None:
        # A share that is away, or a file locked by its writer, is tried again at the next poll.
        with suppress(OSError):
            if Fault.PATCHMASTER_CLOSED in self._faults:
                self._unprompted = ["Started"]
                return
            with self._inbox.open("rb") as inbox:
                first, *lines = inbox.read(_MAX_FILE_BYTES).decode(_CODE_PAGE, "replace").splitlines() or [""]
            # Of the two accounts of which IDs are run, this is the stricter: only a higher one.
            if re.fullmatch(r"\s*\+?[0-9]{1,10}\s*", first) and int(first) > self._last_id:
                self._last_id = int(first)
                self._run([line.strip() for line in lines if line.strip()])

    def _run(self, lines: list[str]) -> None:
        self.received.extend(ReceivedLine(time.perf_counter(), line) for line in lines)
        self._delay(_THINKING_S)
        answers = [*self._unprompted, *filter(None, map(self._interpreter.run, lines))]
        self._unprompted = []
        with self._outbox.open("wb", buffering=0) as outbox:
            outbox.write(f"{self._last_id:+07d}\r\n".encode())
            if text := "".join(f"{answer}\r\n" for answer in answers).encode(_CODE_PAGE, "replace"):
                # A hasty reader finds the ID alone, and then half a line.
                for part in (text[: len(text) // 2], text[len(text) // 2 :]):
                    self._delay(_ANSWER_AFTER_ID_S / 2)
                    outbox.write(part)
