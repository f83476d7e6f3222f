import math
import time
from typing import Any

import numpy as np

from autopatcher.core import Image
from autopatcher.devices import DeviceError
from autopatcher.drivers.micromanager._lane import Lane

_POLL_S = 0.002
_FIRST_FRAME_LIMIT_S = 3.0
_STREAM_AGAIN_AFTER_S = 1.0
"""A snap ends the stream, and starting one is slow: while snaps keep coming, live frames are snaps too."""


class MicroManagerCamera:
    def __init__(self, label: str, lane: Lane) -> None:
        self.name = f"Micro-Manager camera {label}"
        self._lane = lane
        self._streaming = False
        self._snapped_s = -math.inf
        self.shape_px = lane.run(self.name, "read the image size", _shape_px)
        self._exposure_s = self.exposure_ms() / 1000

    def exposure_ms(self) -> float:
        return float(self._lane.run(self.name, "read the exposure", lambda core: core.getExposure()))

    def set_exposure_ms(self, exposure_ms: float) -> None:
        what = f"set an exposure of {exposure_ms:g} ms"
        self._lane.run(self.name, what, lambda core: core.setExposure(float(exposure_ms)), self._exposure_s)
        self._exposure_s = exposure_ms / 1000

    def snap(self) -> Image:
        self._snapped_s = time.perf_counter()
        return self._lane.run(self.name, "take an image", self._snap, 2 * self._exposure_s)

    def live_frame(self) -> Image:
        snapping = time.perf_counter() - self._snapped_s < _STREAM_AGAIN_AFTER_S
        job = self._snap if snapping else self._next_frame
        return self._lane.run(self.name, "get a live image", job, _FIRST_FRAME_LIMIT_S + 2 * self._exposure_s)

    def end_stream(self) -> None:
        if self._streaming:
            self._lane.run(self.name, "end the live view", self._end_stream)

    def _end_stream(self, core: Any) -> None:
        self._streaming = False
        if core.isSequenceRunning():
            core.stopSequenceAcquisition()

    def _snap(self, core: Any) -> Image:
        self._end_stream(core)
        core.snapImage()
        return self._image(core, core.getImage())

    def _next_frame(self, core: Any) -> Image:
        if not core.isSequenceRunning():
            core.startContinuousSequenceAcquisition(0.0)
            self._streaming = True
        deadline_s = time.perf_counter() + _FIRST_FRAME_LIMIT_S + self._exposure_s
        while not core.getRemainingImageCount():
            if time.perf_counter() > deadline_s:
                self._end_stream(core)
                raise DeviceError(self.name, "no live images arrive")
            time.sleep(_POLL_S)
        image = self._image(core, core.getLastImage())
        core.clearCircularBuffer()
        return image

    def _image(self, core: Any, received: Any) -> Image:
        pixels = np.array(received)
        # Java sends pixels in one row, and has no unsigned numbers.
        if pixels.ndim == 1 and pixels.size == math.prod(shape := _shape_px(core)):
            pixels = pixels.reshape(shape)
        if pixels.ndim != 2 or pixels.dtype.kind not in "iu" or pixels.itemsize > 2:
            raise DeviceError(self.name, "its images are not 8- or 16-bit grey: change its pixel type")
        self.shape_px = (pixels.shape[0], pixels.shape[1])
        return pixels.view(np.uint8 if pixels.itemsize == 1 else np.uint16)


def _shape_px(core: Any) -> tuple[int, int]:
    return int(core.getImageHeight()), int(core.getImageWidth())
