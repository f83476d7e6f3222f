"""An image or focus stack in memory."""

from dataclasses import dataclass

from autopatcher.core import Image, Point


@dataclass(frozen=True, eq=False)
class ImageStack:
    """Grey `pixels` as (z, y, x), with None for whatever is not known.

    `z_step_um` is negative if the planes go downwards. `origin_um` is the first plane's stage position.
    """

    pixels: Image
    pixel_size_um: float | None = None
    z_step_um: float | None = None
    origin_um: Point | None = None
    simulated: bool = False

    def __post_init__(self) -> None:
        if self.pixels.ndim != 3 or self.pixels.size == 0:
            raise ValueError(
                f"pixels must be (z, y, x) and not empty, but their shape is {self.pixels.shape}"
            )
