"""The cell detector as the rig uses it: loaded on first use, and again when the settings name another."""

import threading
from collections.abc import Sequence

from autopatcher.core import CancelToken, InputError
from autopatcher.io.images import ImageStack
from autopatcher.vision.cells import DetectedCell, Detector, DetectorSettings, load_detector


class CellDetection:
    def __init__(self, settings: DetectorSettings) -> None:
        self.settings = settings
        self._loaded: tuple[str, Detector] | None = None
        self._lock = threading.Lock()

    def detector(self) -> Detector:
        with self._lock:
            path = self.settings.model_path
            if self._loaded is None or self._loaded[0] != path:
                self._loaded = (path, load_detector(path))
            return self._loaded[1]

    def find(self, stack: ImageStack, cancel: CancelToken) -> Sequence[DetectedCell]:
        if stack.pixel_size_um is None:
            raise InputError("Finding cells needs the pixel size: calibrate the camera first")
        return self.detector().detect(
            stack.pixels, stack.pixel_size_um, stack.z_step_um, self.settings, cancel
        )
