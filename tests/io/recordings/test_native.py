import errno
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import pytest

from autopatcher.core import ClampMode, InputError
from autopatcher.io.recordings import (
    Recording,
    RecordingWriter,
    Sweep,
    find_recordings,
    read_recording,
    write_recording,
)

RAMP = np.linspace(-70, -60, 50)
SWEEPS = (
    Sweep(ClampMode.CURRENT, 2e4, RAMP, RAMP * 2, -5.0, 0.5, "=steps µ", 12.5, -30.0, -66.0, RAMP + 1),
    Sweep(ClampMode.VOLTAGE, 1e4, RAMP[:7], None),
)
SAMPLE = Recording(SWEEPS, "rig", datetime(2026, 1, 2, tzinfo=UTC), True, {"attempt": 3}, ("a note",))


def assert_same(found, expected):
    assert vars(found) | {"sweeps": None} == vars(expected) | {"sweeps": None}
    for ours, theirs in zip(found.sweeps, expected.sweeps, strict=True):
        for field in fields(Sweep):
            np.testing.assert_array_equal(getattr(ours, field.name), getattr(theirs, field.name))


def test_everything_reads_back_exactly(tmp_path):
    write_recording(tmp_path / "a.h5", SAMPLE)
    assert_same(read_recording(tmp_path / "a.h5"), SAMPLE)


def test_format_1_stays_readable():
    assert_same(read_recording(Path(__file__).parents[2] / "formats" / "recording-1.h5"), SAMPLE)


def test_a_newer_format_is_refused(tmp_path):
    write_recording(path := tmp_path / "a.h5", SAMPLE)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="format_version 2"):
        read_recording(path)


def test_a_flipped_bit_is_noticed(tmp_path):
    write_recording(path := tmp_path / "a.h5", SAMPLE)
    raw = bytearray(path.read_bytes())
    raw[raw.index(RAMP.tobytes()) + 9] ^= 1
    path.write_bytes(raw)
    with pytest.raises(InputError, match="damaged"):
        read_recording(path)


def test_sweeps_are_found_when_the_writer_never_finishes(tmp_path):
    writer = RecordingWriter(path := tmp_path / "a.h5", SAMPLE)
    for sweep in SWEEPS:
        writer.add(sweep)
    (tmp_path / "a.h5.sweeps" / ".1234.partial-00003.h5").write_bytes(b"\x89HDF")
    assert find_recordings(tmp_path) == [path]
    found = read_recording(path)
    assert (len(found.sweeps), found.simulated, "not finished" in found.notes[-1]) == (2, True, True)
    with pytest.raises(InputError, match="already holds"):
        RecordingWriter(path, SAMPLE)


def test_a_full_disk_loses_no_sweep(tmp_path, monkeypatch):
    def fill_up(path, data):
        with path.open("wb") as file:
            file.write(data[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    writer = RecordingWriter(path := tmp_path / "a.h5", SAMPLE)
    writer.add(SWEEPS[0])
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        for action in (lambda: writer.add(SWEEPS[1]), writer.finish):
            with pytest.raises(InputError, match="No space"):
                action()
    assert len(read_recording(path).sweeps) == 1
    writer.finish()
    assert_same(read_recording(path), SAMPLE)
    assert list(tmp_path.iterdir()) == [path]


def test_a_sweep_is_checked_and_frozen():
    with pytest.raises(ValueError, match="stimulus"):
        Sweep(ClampMode.CURRENT, 2e4, RAMP, RAMP[:3])
    with pytest.raises(ValueError, match="read-only"):
        SWEEPS[0].response[0] = 1
