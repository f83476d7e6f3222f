"""The state machine's pen. A diary that cannot be written must not strand a pipette on a cell."""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial

from autopatcher.diary import DiaryError, ReadingRecord, Session
from autopatcher.rig import Measurement, Pipette

_MAX_WAITING_READINGS = 100_000


class Logbook:
    """Writes in order. What fails waits in memory and is tried again with the next entry."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.fault: DiaryError | None = None
        """Set while entries are waiting."""
        self._waiting: deque[Callable[[], object]] = deque()
        self._lock = threading.Lock()

    def write(self, *entries: Callable[[], object]) -> None:
        with self._lock:
            self._waiting.extend(entries)
            try:
                while self._waiting:
                    self._waiting[0]()
                    self._waiting.popleft()
                self.fault = None
            except DiaryError as error:
                self.fault = error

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
            self.write(partial(self.session.log_reading, record))
        else:
            self.write()
