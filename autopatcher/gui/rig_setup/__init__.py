"""The rig set-up window."""

from autopatcher.gui.rig_setup._panel import SetUpPanel

__all__ = ["SetUpPanel"]
