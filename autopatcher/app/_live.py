"""Bounded buffers that the window draws from: the newest frame, and the last minutes of readings."""

import math
import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Vector, WallClock
from autopatcher.devices import DeviceError
from autopatcher.patching import Patcher, Phase
from autopatcher.rig import Frame, Measurement, Microscope

_KEPT_READINGS = 6000
_KEPT_PHASES = 200
_FROZEN_AFTER_S = 5.0


class LiveCamera:
    """Runs on its own real-time clock: a sped-up simulation needs no more frames."""

    def __init__(self, microscope: Microscope) -> None:
        self.frame: Frame | None = None
        self._error: DeviceError | None = None
        self._clock = WallClock()
        self._answered_s = 0.0
        self._microscope = microscope
        self._changed = threading.Condition()
        self._loop = self._clock.every(1 / microscope.settings.live_frames_per_s, self._grab, "live camera")

    @property
    def fault(self) -> DeviceError | None:
        if self._clock.now() - self._answered_s > _FROZEN_AFTER_S:
            return DeviceError(self._microscope.camera.name, "no new frame comes, so the picture is old")
        return self._error

    def next_frame(self, after: Frame | None, limit_s: float) -> Frame | None:
        """Wait for a frame other than `after`, which comes back if `limit_s` passes first."""
        with self._changed:
            self._changed.wait_for(lambda: self.frame is not after, limit_s)
            return self.frame

    def close(self) -> None:
        self._loop.stop()

    def _grab(self) -> None:
        try:
            self.frame, self._error = self._microscope.live_frame(), None
        except DeviceError as error:
            self.frame, self._error = None, error
        self._answered_s = self._clock.now()
        with self._changed:
            self._changed.notify_all()


@dataclass(frozen=True)
class Histories:
    """Of equal length, oldest first; NaN where nothing was measured."""

    time_s: Vector
    total_mohm: Vector
    pressure_mbar: Vector
    depth_um: Vector
    phases: tuple[tuple[float, Phase | None], ...]
    """When each began; None stands for the time between attempts."""


class History:
    def __init__(self, patcher: Patcher) -> None:
        self._patcher = patcher
        self._phases: deque[tuple[float, Phase | None]] = deque([(0.0, None)], _KEPT_PHASES)
        self._rows = np.empty((_KEPT_READINGS, 4))
        self._count = 0
        self._lock = threading.Lock()
        patcher.pipette.monitor.listeners.append(self._add)

    def read(self) -> Histories:
        with self._lock:
            rows = self._rows[np.arange(max(self._count - _KEPT_READINGS, 0), self._count) % _KEPT_READINGS]
            time_s, total_mohm, pressure_mbar, depth_um = rows.T
            return Histories(time_s, total_mohm, pressure_mbar, depth_um, tuple(self._phases))

    def _add(self, measurement: Measurement) -> None:
        status, phase = self._patcher.pipette.status(), self._patcher.status().phase
        row = (measurement.time_s, measurement.reading().total_mohm, status.pressure_mbar, status.depth_um)
        with self._lock:
            self._rows[self._count % _KEPT_READINGS] = [math.nan if value is None else value for value in row]
            self._count += 1
            if phase is not self._phases[-1][1]:
                self._phases.append((measurement.time_s, phase))
