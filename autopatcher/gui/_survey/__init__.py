"""The scan's map and the unattended queue."""

from autopatcher.gui._survey._panel import SurveyPanel

__all__ = ["SurveyPanel"]
