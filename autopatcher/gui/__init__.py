"""The window. Qt lives only here, and is loaded only when the window opens."""

from autopatcher.gui._start import run_window

__all__ = ["run_window"]
