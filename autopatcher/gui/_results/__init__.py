"""What leaves the rig: slice details, the sweep and session browsers, and exports."""

from autopatcher.gui._results._details import DETAILS_TITLE, show_details
from autopatcher.gui._results._diaries import EXPORTS, export
from autopatcher.gui._results._sessions import browse_sessions
from autopatcher.gui._results._sweeps import browse_file, browse_session

__all__ = [
    "DETAILS_TITLE",
    "EXPORTS",
    "browse_file",
    "browse_session",
    "browse_sessions",
    "export",
    "show_details",
]
