"""The detector as its users see it. torch is imported only when a model is loaded."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from autopatcher.core import CancelToken, Image, bundled_path
from autopatcher.vision.cells._boxes import Boxes, elect_boxes, in_units
from autopatcher.vision.cells._merge import DetectedCell, merge_boxes
from autopatcher.vision.cells._planes import prepare_planes
from autopatcher.vision.cells._settings import DetectorSettings, Device

if TYPE_CHECKING:
    from autopatcher.vision.cells._network import CellNetwork

_BATCH_PX = 120_000
"""Larger batches fall out of the processor's cache."""


@dataclass(frozen=True, eq=False)
class Detector:
    """A loaded model. Several threads may use it at once."""

    path: Path
    description: str
    """What it has learnt from."""
    _network: "CellNetwork"

    def detect(
        self,
        pixels: Image,
        pixel_size_um: float,
        z_step_um: float | None = None,
        settings: DetectorSettings | None = None,
        cancel: CancelToken | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> tuple[DetectedCell, ...]:
        """The cells in grey (z, y, x) planes, best first. `progress` gets planes done and planes in all."""
        prepared = prepare_planes(pixels, pixel_size_um, cancel)
        boxes = self.find_boxes(prepared.pixels, prepared.all_views, cancel, progress)
        return merge_boxes(boxes, prepared, z_step_um, settings)

    def find_boxes(
        self,
        planes: Image,
        all_views: bool = False,
        cancel: CancelToken | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> list[Boxes]:
        """A float32 (n, 7) table for each of `PreparedPlanes.pixels`, or of any run of those planes.

        `all_views` averages over twelve turned, mirrored and zoomed views, and takes as much longer.
        """
        from autopatcher.vision.cells._inference import run_network

        boxes: list[Boxes] = []
        together = max(1, _BATCH_PX // (planes.shape[1] * planes.shape[2]))
        for first in range(0, len(planes), together):
            if cancel:
                cancel.check()
            outputs = run_network(self._network, planes[first : first + together], all_views)
            boxes += [elect_boxes(in_units(output)) for output in outputs]
            if progress:
                progress(len(boxes), len(planes))
        return boxes


def load_detector(path: Path | str | None = None, device: Device = "auto") -> Detector:
    """Load a model file; with no path, or an empty one, the shipped model. Refuses any other file by name."""
    from autopatcher.core.networks import frozen
    from autopatcher.vision.cells._inference import choose_device
    from autopatcher.vision.cells._model_file import read_network

    file = Path(path).expanduser() if path else bundled_path("resources", "models", "cells.safetensors")
    network, description = read_network(file)
    return Detector(file, description, frozen(network).to(choose_device(device)))
