"""The cell detector as the rig uses it: loaded on first use, and run on a shared GPU if there is one."""

import threading
from collections.abc import Callable, Sequence

from autopatcher.app._heap import release_freed_memory
from autopatcher.app._remote_detection import RemoteSettings, find_boxes_remotely
from autopatcher.core import AutopatcherError, CancelToken, InputError, WallClock
from autopatcher.io.images import ImageStack
from autopatcher.vision.cells import (
    DetectedCell,
    Detector,
    DetectorSettings,
    load_detector,
    merge_boxes,
    prepare_planes,
)

_REST_S = 300.0
"""After a failure, so that not every stack of a scan waits for the server in vain."""


class CellDetection:
    def __init__(self, settings: DetectorSettings, remote: RemoteSettings | None = None) -> None:
        self.settings = settings
        self.remote = remote or RemoteSettings()
        self.listeners: list[Callable[[str], None]] = []
        """Told, on the detecting thread, when detection leaves the server or returns to it."""
        self._loaded: tuple[DetectorSettings, Detector, bytes] | None = None
        self._failed: tuple[RemoteSettings, float] | None = None
        self._clock = WallClock()
        self._lock = threading.Lock()

    def detector(self) -> Detector:
        return self._model()[0]

    def find(self, stack: ImageStack, cancel: CancelToken) -> Sequence[DetectedCell]:
        if stack.pixel_size_um is None:
            raise InputError("Finding cells needs the pixel size: calibrate the camera first")
        (detector, weights), remote, boxes = self._model(), self.remote, None
        prepared = prepare_planes(stack.pixels, stack.pixel_size_um, cancel)
        if remote.scheduler and not self._resting(remote):
            try:
                boxes = find_boxes_remotely(weights, prepared, remote, cancel)
            except AutopatcherError as error:
                self._failed = (remote, self._clock.now())
                self._say(f"Cells are detected on this computer, not on the shared GPU. {error}")
            else:
                if self._failed:
                    self._failed = None
                    self._say(f"Cells are detected at {remote.address} again.")
        if boxes is None:
            boxes = detector.find_boxes(prepared.pixels, prepared.all_views, cancel)
        release_freed_memory()
        return merge_boxes(boxes, prepared, stack.z_step_um, self.settings)

    def _model(self) -> tuple[Detector, bytes]:
        """With its file as it was when loaded, so that the server runs the very same."""
        with self._lock:
            # New settings load it again, since a model may have been trained anew under its old name.
            settings = self.settings
            if self._loaded is None or self._loaded[0] is not settings:
                detector = load_detector(settings.model_path)
                self._loaded = (settings, detector, detector.path.read_bytes())
            return self._loaded[1:]

    def _resting(self, remote: RemoteSettings) -> bool:
        failed = self._failed
        return failed is not None and failed[0] == remote and self._clock.now() - failed[1] < _REST_S

    def _say(self, text: str) -> None:
        for listener in self.listeners:
            listener(text)
