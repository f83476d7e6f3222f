"""Requests and replies on one port: retries, keep-alive, and stops that wait for nothing."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import cycle
from typing import TypeVar

from autopatcher.core import Clock, never
from autopatcher.devices import DeviceError
from autopatcher.drivers._connection import TrafficLog
from autopatcher.drivers._owner import OwnerThread
from autopatcher.drivers.luigs_neumann._frames import Command, ReplyParser, Request
from autopatcher.drivers.luigs_neumann._port import Port
from autopatcher.drivers.luigs_neumann._settings import ControllerSettings

_Result = TypeVar("_Result")
_TRIES = 3
_KEEP_ALIVE_S = 0.8
_STOP_PATIENCE_S = 0.02
"""How long a stop waits for a reply that is due: a USB adapter may hold one back for 16 ms."""
_FRAME_GAP_S = 0.002

_SILENT = "the controller does not answer: check that it is on, its cable, and the model in the settings"
_REFUSED = "the controller refused command {:04X} (NAK)"
_DAMAGED = "the controller's replies are damaged: check its cable, and the model in the settings"


class _BadReply(Exception):
    def __init__(self, problem: str, *, refused: bool = False) -> None:
        super().__init__(problem)
        self.refused = refused


class _StopWaiting(Exception):
    """The wait for a reply was given up so that a stop can go out."""


class Link:
    """Public methods may be called from any thread; the private ones run on the port's own.

    An SM-5's reply names neither command nor axis, so a late one would pass for the next. After anything
    irregular the link is therefore out of step until a marker query, told by its length, has been answered.
    """

    def __init__(self, settings: ControllerSettings, marker_unit: int, clock: Clock) -> None:
        self.traffic = TrafficLog()
        self.has_failed = False
        """A request has failed since the port was last opened."""
        self._settings = settings
        self.clock = clock
        self._sm10 = settings.model == "sm10"
        self._port = Port(settings, self.traffic)
        self._markers = cycle(
            [Request(Command.PRESENT, marker_unit), Request(Command.FAST_RATE, marker_unit)]
        )
        self._in_step = False
        self._sent_s = clock.now()
        self._unsent_stops: deque[int] = deque()
        self._unconfirmed_stops: list[int] = []
        self._limit_s = 40 * settings.reply_limit_s
        self._owner = OwnerThread(settings.label, idle=self._keep_alive)

    def open(self) -> None:
        self._owner.call(self._open, self._limit_s)

    def ask(self, request: Request, withdrawn: Callable[[], bool] = never) -> bytes:
        """The reply's data. Once `withdrawn` is true the request is not sent, nor sent again."""

        def attempt() -> bytes:
            return b"" if withdrawn() else self._exchange(request)

        return self._owner.call(lambda: self._persist(attempt), self._limit_s)

    def stop(self, units: Sequence[int]) -> None:
        """A stop that gets no answer raises, and is sent again ahead of all else once the link is back."""
        self._unsent_stops.extend(units)
        self._owner.call(self._deliver_stops, self._limit_s, urgent=True)

    def close(self) -> None:
        with suppress(DeviceError):
            self._owner.call(self._close, self._limit_s)
        self._owner.close()

    def _open(self) -> None:
        self._port.open()
        self._in_step = False
        self._persist(lambda: None)
        self.has_failed = False

    def _close(self) -> None:
        with suppress(DeviceError, _BadReply, _StopWaiting):
            if self._in_step and not self._sm10:
                self._exchange(Request(Command.CLOSE_LINK))
        self._port.close()

    def _deliver_stops(self) -> None:
        if not self._port.is_open:
            self._port.open()
        self._persist(lambda: None)

    def _keep_alive(self) -> None:
        if self._port.is_open and self.clock.now() - self._sent_s >= _KEEP_ALIVE_S:
            with suppress(DeviceError):
                self._persist(lambda: None if self._sm10 else self._exchange(Request(Command.KEEP_ALIVE)))

    def _persist(self, attempt: Callable[[], _Result]) -> _Result:
        """Run `attempt` on a link that is in step and owes no stop."""
        failures = 0
        while True:
            try:
                self._send_stops()
                if self._port.drain() or not self._in_step:
                    self._get_in_step()
                self._confirm_stops(last_try=failures == _TRIES - 1)
                return attempt()
            except _StopWaiting:
                continue
            except _BadReply as problem:
                self.traffic.add(f"! {problem}")
                if (failures := failures + 1) == _TRIES:
                    self.has_failed = True
                    raise DeviceError(self._settings.label, str(problem)) from None
            except DeviceError:
                self.has_failed, self._in_step = True, False
                raise

    def _send_stops(self) -> None:
        while self._unsent_stops:
            request = Request(Command.STOP, unit := self._unsent_stops.popleft())
            if unit not in self._unconfirmed_stops:
                self._unconfirmed_stops.append(unit)
            if self._in_step:
                with suppress(_BadReply, _StopWaiting):
                    self._exchange(request, limit_s=_STOP_PATIENCE_S)
                    self._unconfirmed_stops.remove(unit)
            else:
                self._send(request)
                time.sleep(_FRAME_GAP_S)

    def _confirm_stops(self, *, last_try: bool) -> None:
        while self._unconfirmed_stops:
            try:
                self._exchange(Request(Command.STOP, self._unconfirmed_stops[0]))
            except _BadReply as problem:
                # An axis that will never accept a stop must not block the others for good.
                if problem.refused and last_try:
                    self._unconfirmed_stops.pop(0)
                raise
            self._unconfirmed_stops.pop(0)

    def _get_in_step(self) -> None:
        if not self._sm10:
            self._exchange(Request(Command.OPEN_LINK), skip_others=True)
        self._exchange(next(self._markers), skip_others=True)

    def _send(self, request: Request) -> None:
        self._in_step, self._sent_s = False, self.clock.now()
        self._port.write(request.frame())

    def _exchange(
        self, request: Request, *, limit_s: float | None = None, skip_others: bool = False
    ) -> bytes:
        parser = ReplyParser(constant_crc=self._sm10, check_crc=self._settings.check_reply_crc)
        self._send(request)
        sent_s, received, refused = time.perf_counter(), b"", False
        try:
            while True:
                # The time is read first, so that a stalled thread looks once more before it gives up.
                waited_s = time.perf_counter() - sent_s
                received += (piece := self._port.read(parser.missing_bytes))
                for reply in parser.feed(piece):
                    refused = not reply.accepted
                    if reply.fits(request.command, echoes=self._sm10):
                        if self._port.drain() and not skip_others:
                            raise _BadReply(_DAMAGED)
                        self._in_step = True
                        return reply.data
                    if not skip_others:
                        raise _bad_reply(request, refused, received)
                if self._unsent_stops and waited_s >= _STOP_PATIENCE_S:
                    raise _StopWaiting
                if waited_s >= (limit_s or self._settings.reply_limit_s) * (2 if piece else 1):
                    raise _bad_reply(request, refused, received)
        finally:
            if received:
                self.traffic.add(f"< {received.hex(' ')}")


def _bad_reply(request: Request, refused: bool, received: bytes) -> _BadReply:
    if refused:
        return _BadReply(_REFUSED.format(request.command), refused=True)
    return _BadReply(_DAMAGED if received else _SILENT)
