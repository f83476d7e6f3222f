"""The Patch Clamp Diary: a session folder that is written as things happen, and its exports."""

from autopatcher.diary._csv_export import export_csv
from autopatcher.diary._database import DIARY_NAME, DiaryError
from autopatcher.diary._records import (
    AttemptFields,
    AttemptRecord,
    EventRecord,
    ImageRecord,
    LandmarkKind,
    LandmarkRecord,
    PhaseRecord,
    ReadingRecord,
    SettingsRecord,
)
from autopatcher.diary._session import Session
from autopatcher.diary._slices import SliceDetails, SliceRecord

__all__ = [
    "DIARY_NAME",
    "AttemptFields",
    "AttemptRecord",
    "DiaryError",
    "EventRecord",
    "ImageRecord",
    "LandmarkKind",
    "LandmarkRecord",
    "PhaseRecord",
    "ReadingRecord",
    "Session",
    "SettingsRecord",
    "SliceDetails",
    "SliceRecord",
    "export_csv",
]
