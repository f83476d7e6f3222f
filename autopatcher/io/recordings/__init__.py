"""Electrical recordings: HEKA, ABF, NWB and our own HDF5, all as sweeps in mV and pA."""

from autopatcher.io.recordings._heka_trees import HEKA_VERSION, heka_record, heka_tree
from autopatcher.io.recordings._model import Recording, SeriesInfo, Sweep
from autopatcher.io.recordings._native import RecordingWriter, find_recordings, write_recording
from autopatcher.io.recordings._read import list_series, read_each_series, read_recording

__all__ = [
    "HEKA_VERSION",
    "Recording",
    "RecordingWriter",
    "SeriesInfo",
    "Sweep",
    "find_recordings",
    "heka_record",
    "heka_tree",
    "list_series",
    "read_each_series",
    "read_recording",
    "write_recording",
]
