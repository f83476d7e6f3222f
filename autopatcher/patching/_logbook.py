"""The state machine's pen. A diary that cannot be written must not strand a pipette on a cell."""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial

from autopatcher.diary import DiaryError, ReadingRecord, Session
from autopatcher.rig import Measurement, Pipette

_MAX_WAITING_READINGS = 100_000
# Readings are written on the monitor's thread, which neither a dead disk nor a backlog may hold up.
_READINGS_PER_RETRY = 10
_MOST_WRITES_PER_READING = 100


class Logbook:
    """Writes in order. What fails waits in memory and is tried again later."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.fault: DiaryError | None = None
        """Set while the diary refuses entries."""
        self._waiting: deque[Callable[[], object]] = deque()
        self._readings = 0
        self._lock = threading.Lock()

    def write(self, *entries: Callable[[], object]) -> None:
        """Without `entries`, only those that wait."""
        self._waiting.extend(entries)
        self._catch_up(len(self._waiting))

    def unwritten(self) -> list[str]:
        """What the waiting entries say of attempts, and their events, a line each."""
        return [
            f"{entry.func.__name__} {entry.args} {entry.keywords or ''}".strip()
            for entry in self._waiting.copy()
            if isinstance(entry, partial)
            and entry.func not in (self.session.log_reading, self.session.save_image)
        ]

    def event(self, time_s: float, kind: str, text: str, attempt_id: int | None = None) -> None:
        self.write(partial(self.session.log_event, time_s, kind, text, attempt_id))

    def phase(self, attempt_id: int | None, time_s: float, name: str) -> Callable[[float, str], None]:
        """Begin a phase; the function returned ends it with a time and a reason."""
        if attempt_id is None:
            return lambda end_s, reason: self.event(end_s, name, reason)
        begun: list[int] = []
        self.write(lambda: begun.append(self.session.begin_phase(attempt_id, time_s, name)))
        return lambda end_s, reason: self.write(lambda: self.session.end_phase(begun[0], end_s, reason))

    def reading(self, pipette: Pipette, measurement: Measurement, attempt_id: int | None) -> None:
        status, fit = pipette.status(), measurement.fit if measurement.valid else None
        record = ReadingRecord(
            time_s=measurement.time_s,
            pipette=pipette.index,
            attempt_id=attempt_id,
            total_mohm=fit.total_mohm if fit else None,
            peak_mohm=fit.peak_mohm if fit else None,
            access_mohm=fit.access_mohm if fit else None,
            membrane_mohm=fit.membrane_mohm if fit else None,
            capacitance_pf=fit.capacitance_pf if fit else None,
            holding_pa=fit.holding_pa if fit else None,
            holding_mv=measurement.amplifier.holding_mv,
            whole_cell=fit.whole_cell if fit else None,
            clamp_mode=measurement.amplifier.mode.value,
            pressure_mbar=status.pressure_mbar,
            depth_um=status.depth_um,
            tip_um=status.tip_um,
        )
        if len(self._waiting) < _MAX_WAITING_READINGS:
            self._waiting.append(partial(self.session.log_reading, record))
        self._readings += 1
        if self.fault is None or self._readings % _READINGS_PER_RETRY == 0:
            self._catch_up(_MOST_WRITES_PER_READING)

    def _catch_up(self, most: int) -> None:
        with self._lock:
            for _ in range(min(most, len(self._waiting))):
                try:
                    self._waiting[0]()
                except DiaryError as error:
                    self.fault = error
                    return
                except Exception:
                    self._waiting.popleft()  # It would fail for ever, and hold up all after it.
                    raise
                self._waiting.popleft()
            self.fault = None
