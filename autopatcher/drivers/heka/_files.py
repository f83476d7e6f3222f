"""The handshake through the two batch files. All of it may block on a network share."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from autopatcher.devices import DeviceError
from autopatcher.drivers._connection import TrafficLog, first_line
from autopatcher.drivers.heka._replies import BatchReply, identifier_of, parse_reply, request_text
from autopatcher.drivers.heka._settings import HekaSettings

_NAMES = {
    "patchmaster": ("E9Batch.In", "E9Batch.Out"),
    "patchmaster_next": ("Sender.command", "Receiv.answers"),
}
_POLL_S = 0.005
_LONGEST_REPLY_BYTES = 1 << 20


class BatchFiles:
    def __init__(self, name: str, settings: HekaSettings, traffic: TrafficLog) -> None:
        self._name = name
        self._folder = Path(settings.folder).expanduser()
        self._requests, self._replies = (self._folder / file for file in _NAMES[settings.program])
        self._traffic = traffic
        self._identifier: int | None = None

    def exchange(self, commands: Sequence[str], limit_s: float) -> BatchReply:
        """Have the commands run once. They are never sent again, since a zap must not be."""
        deadline_s = time.perf_counter() + limit_s
        identifier = self._next_identifier()
        self._traffic.add(f"> {identifier}: {' | '.join(commands)}")
        try:
            self._submit(request_text(identifier, commands), deadline_s)
            return self._await_reply(identifier, commands, deadline_s)
        except DeviceError as error:
            self._traffic.add(f"! {error.problem}")
            self._identifier = None
            raise
        finally:
            # Else a PatchMaster that starts later would run the file.
            with suppress(OSError), self._requests.open("r+b", buffering=0) as file:
                file.write(b"-")

    def _next_identifier(self) -> int:
        if self._identifier is None:
            used = (identifier_of(_read(path)) or 0 for path in (self._requests, self._replies))
            self._identifier = max(map(abs, used))
        self._identifier += 1
        return self._identifier

    def _submit(self, text: bytes, deadline_s: float) -> None:
        while True:
            try:
                # In place, because PatchMaster keeps the file open.
                with self._requests.open("r+b" if self._requests.exists() else "xb", buffering=0) as file:
                    file.write(text)
                    file.truncate()
                    if time.perf_counter() < deadline_s:
                        file.seek(0)
                        file.write(b"+")
                return
            except (FileNotFoundError, NotADirectoryError):
                raise DeviceError(
                    self._name,
                    f"the batch folder {self._folder} does not exist: name the one that is set in "
                    "PatchMaster's Configuration window, and check the network if it is a share",
                ) from None
            except OSError as error:
                # Windows refuses for a moment while another program reads.
                if time.perf_counter() + 2 * _POLL_S >= deadline_s:
                    problem = error.strerror or first_line(error)
                    raise DeviceError(
                        self._name, f"{self._requests} cannot be written ({problem})"
                    ) from error
                time.sleep(_POLL_S)

    def _await_reply(self, identifier: int, commands: Sequence[str], deadline_s: float) -> BatchReply:
        while True:
            expired = time.perf_counter() >= deadline_s
            content = _read(self._replies)
            reply = parse_reply(content, identifier, commands)
            if reply is not None or expired:
                self._traffic.add(f"< {content!r}")
            if reply is not None:
                return reply
            if expired:
                raise DeviceError(
                    self._name,
                    "PatchMaster does not answer: check that it is running, as a batch receiver that "
                    f"polls {self._folder}",
                )
            time.sleep(_POLL_S)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_LONGEST_REPLY_BYTES)
    except OSError:
        return b""
