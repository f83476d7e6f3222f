from typing import Protocol

from autopatcher.core import Image


class Camera(Protocol):
    """A grey-scale camera. Any thread may call any method."""

    @property
    def name(self) -> str: ...

    @property
    def shape_px(self) -> tuple[int, int]:
        """(height, width)"""

    def exposure_ms(self) -> float: ...

    def set_exposure_ms(self, exposure_ms: float) -> None: ...

    def snap(self) -> Image:
        """A new uint8 or uint16 array (y, x) whose exposure began after this call did."""

    def live_frame(self) -> Image:
        """The next frame of a running stream, for display; its exposure may predate the call."""
