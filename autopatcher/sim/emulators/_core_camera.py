"""The camera of a Micro-Manager core. Frames are drawn only when they are fetched."""

import threading
from collections.abc import Callable
from functools import cached_property

from autopatcher.core import Image
from autopatcher.sim._devices import SimulatedCamera
from autopatcher.sim._world import World
from autopatcher.sim.emulators._faults import Fault, Faults
from autopatcher.sim.emulators._remote import Calls, Refusal

_READOUT_S = 0.01
_FIRST_LIVE_START_S = 0.45
_BUFFER_FRAMES = 170
_MAX_EXPOSURE_MS = 10_000


class CoreCamera:
    def __init__(self, world: World, faults: Faults, delay: Callable[[float], None]) -> None:
        self._world, self._faults, self._delay = world, faults, delay
        self._lock = threading.Lock()
        self._exposure_ms = 20.0
        self._snapped: Image | None = None
        self._live = False
        self._warm_up_s = _FIRST_LIVE_START_S
        self._waiting = 0
        self._counted_until_s = 0.0

    def calls(self) -> Calls:
        optics = self._world.settings.optics
        return {
            "getImageWidth": lambda: optics.width_px,
            "getImageHeight": lambda: optics.height_px,
            "getBytesPerPixel": lambda: 1,
            "getImageBitDepth": lambda: 8,
            "getNumberOfComponents": lambda: 1,
            "getNumberOfCameraChannels": lambda: 1,
            "getExposure": lambda: self._exposure_ms,
            "setExposure": self._set_exposure,
            "snapImage": self._snap,
            "getImage": self._snapped_image,
            "startContinuousSequenceAcquisition": self._start_live,
            "stopSequenceAcquisition": self._stop_live,
            "isSequenceRunning": lambda: self._live,
            "isBufferOverflowed": lambda: False,
            "clearCircularBuffer": self._clear,
            "getRemainingImageCount": self._count_waiting,
            "getLastImage": lambda: self._live_image(consumed=0),
            "popNextImage": lambda: self._live_image(consumed=1),
        }

    @cached_property
    def _sensor(self) -> SimulatedCamera:
        return SimulatedCamera(self._world)

    def _draw(self) -> Image:
        self._sensor.set_exposure_ms(self._exposure_ms)
        return self._sensor.live_frame()

    def _set_exposure(self, exposure_ms: float) -> None:
        if not 0 <= exposure_ms <= _MAX_EXPOSURE_MS:
            raise Refusal("device", f"Invalid exposure: {exposure_ms} ms")
        self._exposure_ms = float(exposure_ms)

    def _snap(self) -> None:
        self._check_ready()
        self._world.clock.sleep(self._exposure_ms / 1000)
        self._snapped = self._draw()
        self._delay(_READOUT_S)

    def _snapped_image(self) -> Image:
        if self._snapped is None:
            raise Refusal("device", "Camera image buffer read failed: no image was snapped.")
        return self._snapped

    def _start_live(self, _interval_ms: float = 0) -> None:
        self._check_ready()
        self._delay(self._warm_up_s)
        with self._lock:
            self._warm_up_s, self._waiting = 0.0, 0
            self._live, self._counted_until_s = True, self._world.clock.now()

    def _stop_live(self) -> None:
        self._count_waiting()
        self._live = False

    def _clear(self) -> None:
        self._count_waiting()
        self._waiting = 0

    def _count_waiting(self) -> int:
        with self._lock:
            period_s = max(self._exposure_ms / 1000, _READOUT_S)
            frames = int((self._world.clock.now() - self._counted_until_s) / period_s)
            self._counted_until_s += frames * period_s
            if Fault.DEAD_CAMERA in self._faults:
                self._waiting = 0
            elif self._live:
                self._waiting = min(self._waiting + frames, _BUFFER_FRAMES)
            return self._waiting

    def _live_image(self, consumed: int) -> Image:
        if not self._count_waiting():
            raise Refusal("empty", "Circular buffer is empty.")
        with self._lock:
            self._waiting = max(self._waiting - consumed, 0)
        return self._draw()

    def _check_ready(self) -> None:
        if Fault.DEAD_CAMERA in self._faults:
            raise Refusal("device", 'Error in device "Camera": the camera does not respond.')
        if self._live:
            raise Refusal(
                "device", "This operation can not be executed while sequence acquisition is running."
            )
