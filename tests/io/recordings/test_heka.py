import csv
import dataclasses
import struct

import numpy as np
import pyheka
import pytest
from pyheka.FileFormat import FileFormat_v1000 as layout
from pytest import approx

from autopatcher.core import InputError
from autopatcher.io.recordings import list_series, read_recording

COUNTS = np.arange(1000, dtype="<i2")


def record(kind, *children, **values):
    """A tree node in pyheka's layout, with zeros where no value is given."""
    raw = bytearray(kind.size())
    offset = 0
    for field in dataclasses.fields(kind):
        form = field.metadata["fmt"]
        if field.name in values:
            struct.pack_into(f"<{form}", raw, offset, values[field.name])
        offset += struct.calcsize(f"<{form}") if isinstance(form, str) else form.size()
    return bytes(raw) + struct.pack("<i", len(children)) + b"".join(children)


def tree(root, *children):
    sizes = [kind.size() for kind in (root, *root.rectypes[1:])]
    return b"eerT" + struct.pack(f"<{len(sizes) + 1}i", len(sizes), *sizes) + record(root, *children)


def trace(**values):
    usual = {"Data": 256, "DataPoints": 500, "DataKind": 1, "RecordingMode": 4, "YUnit": b"V"}
    return record(layout.TraceRecord, **usual | {"DataScaler": 1e-3, "XInterval": 1e-4} | values)


def segment(**values):
    return record(layout.StimSegmentRecord, **{"StoreKind": 1, "Duration": 0.01, "DeltaVFactor": 1} | values)


def open_file(folder, series, *segments, **channel):
    """What PatchMaster has on disk before it bundles: series of sweeps of traces, and one protocol."""
    (path := folder / "day.dat").write_bytes(b"DAT1\0\0\0\0v2x91".ljust(256, b"\0") + COUNTS.tobytes())
    nodes = [
        record(
            layout.SeriesRecord,
            *(
                record(layout.SweepRecord, *row, StimCount=1, SweepCount=n + 1)
                for n, row in enumerate(sweeps)
            ),
        )
        for sweeps in series
    ]
    path.with_suffix(".pul").write_bytes(tree(layout.Pulsed, *(record(layout.GroupRecord, n) for n in nodes)))
    output = record(layout.ChannelRecord, *segments, **{"StimToDacID": 1, "DacUnit": b"A"} | channel)
    protocol = record(layout.StimulationRecord, output, NumberSweeps=3)
    path.with_suffix(".pgf").write_bytes(tree(layout.Stimulus, protocol))
    return path


def test_every_real_trace_reads_to_its_reference(real_data):
    folder = real_data("ephys-heka")
    with (folder / "reference.csv").open() as file:
        rows = list(csv.DictReader(file))
    keys = {(row["file"], row["series"]) for row in rows}
    recordings = {(name, series): read_recording(folder / name, int(series)) for name, series in keys}
    for row in rows:
        sweep = recordings[row["file"], row["series"]].sweeps[int(row["sweep"])]
        values = (sweep.response, sweep.monitor)[int(row["trace"])] / {"V": 1e3, "A": 1e12}[row["unit"]]
        found = (len(values), 1 / sweep.rate_hz, values[0], values.mean(), values.min(), values.max())
        expected = [float(row[name]) for name in ("n", "dt_s", "first", "mean", "min", "max")]
        assert found == approx(expected, rel=1e-6, abs=0)


def test_the_rebuilt_command_is_what_the_amplifier_measured(real_data):
    for sweep in read_recording(real_data("ephys-heka") / "1.dat").sweeps:
        # This file's traces lag their protocol by 52 samples at each edge.
        assert np.count_nonzero(np.abs(sweep.stimulus - sweep.monitor) > 2) < 2 * 55


def test_a_real_bundle_taken_apart_reads_the_same(real_data, tmp_path):
    source = real_data("ephys-heka") / "1.dat"
    raw = source.read_bytes()
    with pyheka.Bundle(source) as bundle:
        for extension in (".pul", ".pgf"):
            item = bundle.catalog[extension]
            (tmp_path / f"a{extension}").write_bytes(raw[item.Start : item.Start + item.Length])
        (tmp_path / "a.dat").write_bytes(b"DAT1" + raw[4 : bundle.catalog[".pul"].Start])
    ours, theirs = (read_recording(path, -1).sweeps[0] for path in (tmp_path / "a.dat", source))
    np.testing.assert_array_equal([ours.response, ours.stimulus], [theirs.response, theirs.stimulus])


def test_the_newest_series_of_an_open_file_stops_at_its_last_whole_sweep(tmp_path):
    newest = [[trace(Data=1256)], [trace(Data=2256)]]
    path = open_file(tmp_path, [[[trace()]] * 3, newest], segment())
    recording = read_recording(path, -1)
    assert [sweep.response[0] for sweep in recording.sweeps] == [500]
    assert (recording.metadata["group"], "not closed" in recording.notes[0]) == (1, True)
    path.with_suffix(".pul").unlink()
    with pytest.raises(InputError, match=r"day\.pul is not beside it"):
        read_recording(path)


def test_two_headstages_in_interleaved_blocks(tmp_path):
    blocks = {"InterleaveSize": 200, "InterleaveSkip": 400}
    path = open_file(tmp_path, [[[trace(**blocks), trace(Data=456, AmplIndex=1, **blocks)]]], segment())
    assert [info.channel for info in list_series(path)] == [0, 1]
    second = read_recording(path, 1).sweeps[0].response
    np.testing.assert_allclose(second, COUNTS.reshape(5, 2, 100)[:, 1].ravel())


@pytest.mark.parametrize(
    ("step", "channel", "expected"),
    [
        ({}, {}, [100, 150, 200]),
        ({"VoltageIncMode": 1}, {}, [200, 150, 100]),
        ({}, {"StimToDacID": 3}, [80, 130, 180]),
        ({"Class": 1}, {}, [40.6, 65.85, 91.1]),
    ],
)
def test_the_command_follows_the_protocol(tmp_path, step, channel, expected):
    segments = [
        segment(StoreKind=0),
        segment(VoltageSource=1),
        segment(Voltage=0.1, DeltaVIncrement=0.05, **step),
    ]
    sweeps = read_recording(
        open_file(tmp_path, [[[trace()]] * 3], *segments, Holding=-0.02, **channel)
    ).sweeps
    assert [sweep.stimulus[150] for sweep in sweeps] == approx(expected)
    assert sweeps[0].stimulus[[0, 99, 200]] == approx([-20] * 3)


def test_a_command_that_cannot_be_rebuilt_is_the_monitor_or_unknown(tmp_path):
    monitor = trace(YUnit=b"A", DataScaler=1e-12, Data=1256)
    path = open_file(tmp_path, [[[trace()]], [[monitor, trace()]]], segment(Class=5))
    assert read_recording(path, 0).sweeps[0].stimulus is None
    assert read_recording(path, 1).sweeps[0].stimulus == approx(COUNTS[500:])
