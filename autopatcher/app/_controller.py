"""What the window talks to. No call waits for a device, and none needs Qt."""

import logging
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from autopatcher.app._lane import Lane
from autopatcher.app._live import LiveCamera
from autopatcher.app._microscope_control import MicroscopeControl
from autopatcher.app._pipette_control import PipetteControl
from autopatcher.app._workstation import Workstation
from autopatcher.core import AutopatcherError, Cancelled, InputError
from autopatcher.patching import OperatorNeeded

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notice:
    level: Literal["info", "alert", "refused", "error"]
    """`alert`: the operator is needed. `refused`: nothing happened. `error`: something failed."""
    text: str


class Controller:
    """Commands return a `Future`. Their refusals and failures also arrive as notices."""

    def __init__(self, station: Workstation) -> None:
        self.station = station
        self._notices: deque[Notice] = deque(maxlen=100)
        station.cells.listeners.append(self.tell)
        self.unexpected_errors = 0
        self.stops = 0
        """How often Stop was asked for. A job that follows on another can tell if one came between them."""
        self._lanes: list[Lane] = []
        self._stop_lane = Lane("stop", self.report)
        self._note_lane = Lane("notes", lambda error: _log.error("Not written to the diary: %s", error))
        self.live = LiveCamera(station.rig.microscope)
        self.microscope = MicroscopeControl(station, self._new_lane("microscope"))
        self.pipettes = [
            PipetteControl(station, patcher, self._new_lane, self.tell, self.alert)
            for patcher in station.patchers
        ]
        station.rig.on_unexpected = self.report

    def stop(self, reason: str = "stopped by the operator") -> Future[bool]:
        """Halt all motion, reach the safe pressure and end any attempt. False if a device failed to."""
        self.stops += 1
        for lane in self._lanes:
            lane.cancel(reason)
        stopped = self._stop_lane.submit("Stopping", lambda _: self._make_safe(reason))
        for pipette in self.pipettes:
            pipette.after_stop(reason)
        return stopped

    def why_at_work(self) -> str | None:
        """Why nothing that all pipettes depend on may change just now."""
        busy = next((control for control in self.pipettes if control.doing), None)
        return f"{busy.pipette.name} is at work: pause it first" if busy else None

    def faults(self) -> list[str]:
        """What is wrong at this moment."""
        station = self.station
        errors = [
            *list(station.rig.faults.values()),
            self.live.fault,
            *(pipette.pressure.fault for pipette in station.rig.pipettes),
            *(patcher.log.fault for patcher in station.patchers),
        ]
        return list(dict.fromkeys(str(error) for error in errors if error is not None))

    def tell(self, text: str) -> None:
        self.notify(Notice("info", text))

    def alert(self, text: str) -> None:
        self.notify(Notice("alert", text))

    def notify(self, notice: Notice) -> None:
        self._notices.append(notice)

    def take_notices(self) -> list[Notice]:
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def report(self, error: BaseException) -> None:
        """Tell the operator. After an error that nobody foresaw, also stop."""
        if isinstance(error, Cancelled):
            return
        if isinstance(error, OperatorNeeded):
            self.alert(str(error))
            return
        if isinstance(error, InputError):
            self.notify(Notice("refused", str(error)))
            return
        text = str(error)
        if not isinstance(error, AutopatcherError):
            _log.error("Unexpected error", exc_info=error)
            self.unexpected_errors += 1
            text = f"Unexpected error, so the rig was stopped: {type(error).__name__}: {error}"
            if self._stop_lane.doing is None:
                with suppress(RuntimeError):  # The lanes take no jobs once closed.
                    self.stop("an unexpected error")
        self.notify(Notice("error", text))
        self._note("error", text)

    def close(self) -> None:
        self.stop("the window was closed")
        for lane in (self._stop_lane, *self._lanes, self._note_lane):
            lane.close()
        self.live.close()

    def _new_lane(self, name: str) -> Lane:
        self._lanes.append(Lane(name, self.report))
        return self._lanes[-1]

    def _make_safe(self, reason: str) -> bool:
        failures = self.station.rig.make_safe()
        for failure in failures:
            self.report(failure)
        self._note("stop", reason)
        return not failures

    def _note(self, kind: str, text: str) -> None:
        """On a lane of its own: neither the window nor the next stop may wait for the disk."""
        with suppress(RuntimeError):
            self._note_lane.submit("Writing", lambda _: self.station.note(kind, text))
