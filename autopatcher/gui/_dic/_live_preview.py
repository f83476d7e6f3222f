"""The reconstruction as a filter on the live picture."""

from collections.abc import Callable

from autopatcher.core import Image
from autopatcher.rig import Frame
from autopatcher.vision import dic


class LivePreview:
    """Until it is given a shear, it takes that of the first frame with a clear relief."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self.shear_deg: float | None = None
        self._tell = tell

    def __call__(self, frame: Frame) -> Image:
        if (shear_deg := self.shear_deg) is None:
            estimate = dic.estimate_shear(frame.pixels)
            shear_deg = estimate.angle_deg
            if estimate.has_axis:
                self.shear_deg = shear_deg
                hint = " If cells look dark, choose View > Reverse the shear." if estimate.doubt else ""
                self._tell(f"The preview uses a shear of {shear_deg:.0f}°.{hint}")
        return dic.preview(frame.pixels, shear_deg)

    def reverse(self) -> None:
        if self.shear_deg is not None:
            self.shear_deg = (self.shear_deg + 180) % 360
