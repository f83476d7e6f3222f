"""The rig set-up window."""

from autopatcher.gui._rig_setup._panel import open_set_up

__all__ = ["open_set_up"]
