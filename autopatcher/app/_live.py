"""Bounded buffers that the window draws from: the newest frame, and the last minutes of readings."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Vector, WallClock
from autopatcher.devices import DeviceError
from autopatcher.rig import Frame, Measurement, Microscope, Pipette

_KEPT_READINGS = 6000


class LiveCamera:
    """Runs on its own real-time clock: a sped-up simulation needs no more frames."""

    def __init__(self, microscope: Microscope) -> None:
        self.frame: Frame | None = None
        self.fault: DeviceError | None = None
        self._microscope = microscope
        self._changed = threading.Condition()
        self._loop = WallClock().every(1 / microscope.settings.live_frames_per_s, self._grab, "live camera")

    def next_frame(self, after: Frame | None, limit_s: float) -> Frame | None:
        """Wait for a frame other than `after`, which comes back if `limit_s` passes first."""
        with self._changed:
            self._changed.wait_for(lambda: self.frame is not after, limit_s)
            return self.frame

    def close(self) -> None:
        self._loop.stop()

    def _grab(self) -> None:
        try:
            self.frame, self.fault = self._microscope.live_frame(), None
        except DeviceError as error:
            self.frame, self.fault = None, error
        with self._changed:
            self._changed.notify_all()


@dataclass(frozen=True)
class Histories:
    """Of equal length, oldest first; NaN where nothing was measured."""

    time_s: Vector
    total_mohm: Vector
    pressure_mbar: Vector
    depth_um: Vector


class History:
    def __init__(self, pipette: Pipette) -> None:
        self._pipette = pipette
        self._rows = np.empty((_KEPT_READINGS, 4))
        self._count = 0
        self._lock = threading.Lock()
        pipette.monitor.listeners.append(self._add)

    def read(self) -> Histories:
        with self._lock:
            rows = self._rows[np.arange(max(self._count - _KEPT_READINGS, 0), self._count) % _KEPT_READINGS]
        return Histories(*rows.T)

    def _add(self, measurement: Measurement) -> None:
        status = self._pipette.status()
        row = (measurement.time_s, measurement.reading().total_mohm, status.pressure_mbar, status.depth_um)
        with self._lock:
            self._rows[self._count % _KEPT_READINGS] = [math.nan if value is None else value for value in row]
            self._count += 1
