"""PatchMaster as a whole: its batch commands, acquisitions and data file."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from autopatcher.core import CancelToken, InputError
from autopatcher.devices import DeviceError
from autopatcher.drivers._connection import TrafficLog
from autopatcher.drivers._owner import OwnerThread
from autopatcher.drivers.heka._files import BatchFiles
from autopatcher.drivers.heka._replies import CODE_PAGE, BatchReply
from autopatcher.drivers.heka._settings import HekaSettings

_BREAK = "Set N Break 1"
_BUSY_POLL_S = 0.05
_LONGEST_COMMAND = 1000


class PatchMaster:
    """One running PatchMaster, shared by its headstages. Opening and closing change no setting."""

    def __init__(self, settings: HekaSettings) -> None:
        self.name = f"HEKA PatchMaster in {settings.folder}"
        self.traffic = TrafficLog()
        self.after_reconnect: list[Callable[[], None]] = []
        self.playing = threading.Lock()
        """Held for a sweep: its headstages share one pool and one data file."""
        self._settings = settings
        self._files = BatchFiles(self.name, settings, self.traffic)
        self._owner = OwnerThread(self.name)
        self._has_failed = False
        try:
            self.send("acknowledged")
            versions = self._exchange(["GetVersion"]).values("GetVersion")
        except BaseException:
            self.close()
            raise
        self._version = versions[0].strip('"') if versions else "version not reported"

    def version(self) -> str:
        return self._version

    def send(self, *commands: str, limit_s: float | None = None) -> tuple[str, ...]:
        """Run any batch commands, once and in order; return the answers of those that have one."""
        return self.ask(commands, limit_s).answers

    def ask(
        self, commands: Sequence[str], limit_s: float | None = None, *, may_refuse: bool = False
    ) -> BatchReply:
        """As `send`, with the whole reply. With `may_refuse` an error in it is not raised."""
        reply = self._exchange(commands, limit_s)
        return reply if may_refuse else self._accepted(commands, reply)

    def change(self, commands: Sequence[str], limit_s: float | None = None) -> BatchReply:
        """Run commands that may be repeated. An acquisition may make PatchMaster ignore them: it is ended."""
        reply = self._exchange(commands, limit_s)
        if reply.busy and self.is_busy():
            self.abort()
            reply = self._exchange(commands, limit_s)
        return self._accepted(commands, reply)

    def is_busy(self) -> bool:
        return self.ask([]).busy

    def abort(self) -> None:
        """End any acquisition, ahead of other waiting commands."""
        if self._accepted([_BREAK], self._exchange([_BREAK], urgent=True)).busy:
            self._wait_idle("the acquisition", self._settings.reply_limit_s, CancelToken())

    def run_protocol(self, name: str, cancel: CancelToken, limit_s: float = 600.0) -> None:
        """Run a protocol of the loaded pool to its end. Cancelling or running out of time aborts it."""
        self._run("ExecuteProtocol", name, cancel, limit_s)

    def run_series(self, name: str, cancel: CancelToken, limit_s: float = 600.0) -> None:
        """Record one series with a sequence of the Pulse Generator's pool, as `run_protocol` does."""
        self._run("ExecuteSequence", name, cancel, limit_s)

    def data_file(self) -> Path | None:
        """The file that PatchMaster records into, as this computer sees it. None if it has none open."""
        values = self.ask(["GetParameters DataFile"]).values("GetParameters")
        if not values:
            raise DeviceError(self.name, "PatchMaster did not name its data file")
        if not (path := values[0].partition('"')[2].rpartition('"')[0]):
            return None
        if self._settings.data_folder:
            return Path(self._settings.data_folder).expanduser() / PureWindowsPath(path).name
        return Path(path)

    def reconnect(self) -> None:
        if self._has_failed:
            # The old thread may be stuck on a share that went away.
            stuck, self._owner = self._owner, OwnerThread(self.name)
            stuck.close()
        self.send("acknowledged")
        if self._has_failed:
            for restore in self.after_reconnect:
                restore()
            self._has_failed = False

    def close(self) -> None:
        self._owner.close()

    def _run(self, command: str, name: str, cancel: CancelToken, limit_s: float) -> None:
        if not name.strip() or '"' in name:
            raise InputError(f"{name!r} cannot be the name of a PatchMaster protocol or sequence")
        cancel.check()
        if self.is_busy():
            raise DeviceError(self.name, f"PatchMaster is busy, so {name} was not started")
        try:
            self.send(f"{command} {name}" if name.isidentifier() else f'{command} "{name}"')
            self._wait_idle(name, limit_s, cancel)
        except BaseException:
            with suppress(DeviceError):
                self.abort()
            raise

    def _wait_idle(self, what: str, limit_s: float, cancel: CancelToken) -> None:
        deadline_s = time.perf_counter() + limit_s
        while self.is_busy():
            if time.perf_counter() > deadline_s:
                raise DeviceError(self.name, f"{what} did not end within {limit_s:g} s")
            cancel.wait(_BUSY_POLL_S)
            cancel.check()

    def _exchange(
        self, commands: Sequence[str], limit_s: float | None = None, *, urgent: bool = False
    ) -> BatchReply:
        for command in commands:
            writable = command.encode(CODE_PAGE, "replace").decode(CODE_PAGE) == command
            if not (writable and command.isprintable() and len(command) <= _LONGEST_COMMAND):
                raise InputError(
                    f"A PatchMaster command must be one short line in its code page, not {command[:80]!r}"
                )
        own_s = limit_s or self._settings.reply_limit_s
        try:
            return self._owner.call(
                lambda: self._files.exchange(commands, own_s),
                own_s + self._settings.auto_limit_s + 1,
                urgent=urgent,
            )
        except DeviceError:
            self._has_failed = True
            raise

    def _accepted(self, commands: Sequence[str], reply: BatchReply) -> BatchReply:
        if reply.error is not None:
            raise DeviceError(self.name, f"PatchMaster answered '{reply.error}' to '{'; '.join(commands)}'")
        return reply
