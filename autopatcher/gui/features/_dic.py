"""DIC reconstruction: the live preview, the side-by-side view, and phase and height."""

from functools import partial

from autopatcher.gui._dic import LivePreview, PhaseTool, SideBySide
from autopatcher.gui._window import MainWindow

_SIZE = (1180, 660)


def install(window: MainWindow) -> None:
    preview = LivePreview(window.tell)
    window.add_display_filter("Reconstruction preview", preview, shortcut="Ctrl+Shift+D")
    window.add_action(
        "View:picture",
        "Reverse the shear",
        preview.reverse,
        why_not=lambda: "Turn on the reconstruction preview first" if preview.shear_deg is None else None,
        tip="If cells look dark in the preview",
    )
    window.add_action(
        "Tools:optics",
        "Reconstruct DIC…",
        lambda: window.show_tool("Reconstruct DIC", partial(SideBySide, window, preview), _SIZE),
        tip="An image or stack beside its reconstruction",
    )
    window.add_action(
        "Tools:optics",
        "Phase and height…",
        lambda: window.show_tool("Phase and height", partial(PhaseTool, window), _SIZE),
        tip="Calibrate on beads, then measure",
    )
