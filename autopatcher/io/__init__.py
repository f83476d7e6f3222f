"""Readers and writers for images, recordings, tables and labels."""

from autopatcher.io._json import first_problem, read_json, write_text
from autopatcher.io._resistance_log import LogRow, read_resistance_log
from autopatcher.io._spreadsheet import spreadsheet_text
from autopatcher.io._tables import Table, read_table
from autopatcher.io._text import read_text
from autopatcher.io._toml import parse_toml
from autopatcher.io._versions import require_format_version

__all__ = [
    "LogRow",
    "Table",
    "first_problem",
    "parse_toml",
    "read_json",
    "read_resistance_log",
    "read_table",
    "read_text",
    "require_format_version",
    "spreadsheet_text",
    "write_text",
]
