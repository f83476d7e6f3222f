"""A real slice image for the simulator, with its cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from autopatcher.core import Image
from autopatcher.io.images import read_stack
from autopatcher.io.labels import Mark, find_voc, read_voc


@dataclass(frozen=True)
class TissueImage:
    name: str
    pixels: Image
    pixel_size_um: float | None
    """None falls back on the setting simulation.tissue_pixel_size_um."""
    cells: Sequence[Mark]


def load_tissue_image(
    image: Path, labels: Path | None = None, pixel_size_um: float | None = None
) -> TissueImage:
    """Of a stack the middle plane is used. Without `labels`, a VOC file of the same name is looked for."""
    stack = read_stack(image)
    labels = labels or find_voc(image)
    pixels = stack.pixels[len(stack.pixels) // 2]
    return TissueImage(
        image.name,
        pixels,
        stack.pixel_size_um if pixel_size_um is None else pixel_size_um,
        read_voc(labels).marks if labels else (),
    )
