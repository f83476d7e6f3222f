"""A session's results as NWB, an HTML report and a table of cells."""

from autopatcher.diary.exports._day import Day, Trial, analysis_settings, read_day
from autopatcher.diary.exports._export import export_day
from autopatcher.diary.exports._labels import feature_rows

__all__ = ["Day", "Trial", "analysis_settings", "export_day", "feature_rows", "read_day"]
