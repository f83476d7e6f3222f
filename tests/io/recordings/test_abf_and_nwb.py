import csv
import struct
from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
import pytest
from pyabf.abfWriter import writeABF1
from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries
from pytest import approx

from autopatcher.core import InputError
from autopatcher.io.recordings import list_series, read_each_series, read_recording

STEP = np.repeat([0.0, 1.0, 0.0], 100)


def abf1(path, long_header, *changes):
    """Three sweeps at -60 mV, under a holding current of -10 pA with steps of 50, 75 and 100 pA."""
    writeABF1(np.full((3, 6400), -60.0), str(path), 20_000, units="mV")
    raw = bytearray(path.read_bytes())
    fields = [("8s", 1346, b"pA      "), ("f", 1394, -10)]
    if long_header:
        raw[2048:2048] = bytes(4096)
        fields += [("i", 40, 12), ("h", 2296, 1), ("h", 2300, 1), ("h", 2308, 1)]
        fields += [("f", 2348, 50), ("f", 2428, 25), ("i", 2508, 2000)]
    else:
        fields += [("h", 1438, 1), ("h", 1444, 1), ("f", 1464, 50), ("f", 1504, 25), ("h", 1544, 2000)]
    for form, offset, value in (*fields, *changes):
        struct.pack_into(f"<{form}", raw, offset, value)
    path.write_bytes(raw)
    return path


@pytest.mark.parametrize("long_header", [True, False])
def test_abf_1(tmp_path, long_header):
    sweeps = read_recording(abf1(tmp_path / "old.abf", long_header)).sweeps
    assert [list(sweep.stimulus[[99, 100, 2099, 2100]]) for sweep in sweeps] == [
        [-10, level, level, -10] for level in (50, 75, 100)
    ]
    assert (sweeps[0].mode, sweeps[0].holding, sweeps[0].response[5]) == ("IC", -10, approx(-60, abs=0.01))


@pytest.mark.parametrize("enabled", [0, 1])
def test_a_user_list_overrides_the_epochs_only_when_on(tmp_path, enabled):
    path = abf1(tmp_path / "a.abf", True, ("h", 3360, enabled), ("h", 3368, 21))
    assert (read_recording(path).sweeps[0].stimulus is None) == enabled


@pytest.mark.parametrize("playing", [0, 1])
def test_the_monitor_may_be_the_first_channel(tmp_path, playing):
    two_channels = [
        ("h", 120, 2),
        ("h", 410, 0),
        ("h", 412, 1),
        ("8s", 602, b"pA      "),
        ("h", 2296, playing),
    ]
    path = abf1(tmp_path / "a.abf", True, *two_channels)
    assert [(info.channel, info.modes[0]) for info in list_series(path)] == [(1, "IC")]
    sweep = read_recording(path).sweeps[0]
    assert (sweep.monitor[500], sweep.stimulus[500]) == approx((-60, 50 if playing else -60), abs=0.01)


def nwb(path, volts=1e-3, amperes=1e-12):
    """Two electrodes with two sweeps each, paired by the table alone."""
    file = pynwb.NWBFile("two cells", "id", datetime(2026, 1, 2, tzinfo=UTC), keywords=["simulated"])
    device = file.create_device(name="amplifier")
    for cell in (1, 2):
        electrode = file.create_icephys_electrode(name=f"cell {cell}", description="", device=device)
        for number, name in enumerate("ba"):
            shared = {"electrode": electrode, "gain": 1.0, "rate": 1e4, "starting_time": float(number)}
            response = CurrentClampSeries(
                name=f"v{cell}{name}",
                data=STEP * number - 70,
                conversion=volts,
                bias_current=-2e-11,
                **shared,
            )
            stimulus = CurrentClampStimulusSeries(
                name=f"i{name}{cell + 4}", data=STEP * (cell * 100 + number), conversion=amperes, **shared
            )
            file.add_intracellular_recording(electrode=electrode, stimulus=stimulus, response=response)
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)
    return path


def test_nwb_with_tables_and_two_electrodes(tmp_path):
    path = nwb(tmp_path / "a.nwb")
    assert [info.label for info in list_series(path)] == ["cell 1", "cell 2"]
    recording = read_recording(path, 1)
    found = [(sweep.holding, sweep.stimulus[150], sweep.response[150]) for sweep in recording.sweeps]
    assert np.array(found) == approx(np.array([(-20, 180, -70), (-20, 181, -69)]))
    assert (recording.simulated, recording.started.year, recording.notes) == (True, 2026, ())


def test_a_damaged_series_spoils_no_other(tmp_path):
    with h5py.File(path := nwb(tmp_path / "a.nwb"), "r+") as file:
        file["acquisition/v1a/starting_time"].attrs["rate"] = 0.0
    first, second = read_each_series(path)
    assert isinstance(first, InputError) and "a.nwb is a damaged" in str(first)
    assert second.sweeps[1].stimulus[150] == approx(181)


@pytest.mark.parametrize("slip", [{"volts": 1.0}, {"volts": 1e-6}, {"amperes": 1.0}, {"amperes": 1e-24}])
def test_a_unit_mix_up_is_mended_and_said(tmp_path, slip):
    recording = read_recording(nwb(tmp_path / "a.nwb", **slip), 0)
    sweep = recording.sweeps[0]
    assert (sweep.response[0], sweep.holding, sweep.stimulus[150]) == approx((-70, -20, 80))
    assert "unit mix-up" in recording.notes[0]


def test_every_real_nwb_series_reads_to_its_reference(real_data):
    folder = real_data("ephys-nwb")
    with (folder / "reference.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        (sweep,) = read_recording(folder / row["file"]).sweeps
        name = (
            "stimulus"
            if row["group"] == "stimulus"
            else "monitor"
            if row["name"] == "index_1"
            else "response"
        )
        values = getattr(sweep, name) * float(row["conversion"])
        found = (sweep.rate_hz, len(values), values.mean(), values.min(), values.max())
        expected = [float(row[name]) for name in ("rate_hz", "n", "mean", "min", "max")]
        assert found == approx(expected, rel=1e-4, abs=0)


def test_nwb_1(real_data):
    recording = read_recording(real_data("ephys-patch-attempts") / "H18.03.315.11.11.01.05.nwb")
    (sweep,) = recording.sweeps
    assert (recording.source, sweep.mode, sweep.rate_hz) == ("NWB 1.0.5", "VC", 200_000)
    assert (sweep.response[0], sweep.stimulus.max()) == approx((6.875, 10))


@pytest.mark.parametrize("kept", [0.0001, 0.001, 0.5, 0.999])
@pytest.mark.parametrize(
    ("data", "name"),
    [
        ("ephys-heka", "1.dat"),
        ("ephys-nwb", "2018_03_20_0005.nwb"),
        ("ephys-current-steps", "File_axon_5.abf"),
    ],
)
def test_a_truncated_file_is_named(real_data, tmp_path, data, name, kept):
    raw = (real_data(data) / name).read_bytes()
    (path := tmp_path / name).write_bytes(raw[: min(int(kept * len(raw)), len(raw) - 2000)])
    with pytest.raises(InputError, match=f"{name}.*truncated"):
        read_recording(path)


def test_foreign_and_oversized_files(tmp_path):
    (path := tmp_path / "a.dat").write_text("time,voltage\n0,1\n")
    with pytest.raises(InputError, match="not a HEKA"):
        read_recording(path)
    with h5py.File(path, "w") as file:
        file["image"] = np.zeros(3)
    with pytest.raises(InputError, match="neither NWB"):
        read_recording(path)
    with h5py.File(path, "w") as file:
        for name in ("current", "voltage"):
            file.create_dataset(name, (1000, 10**6), "f4", chunks=True)
    with pytest.raises(InputError, match="too large"):
        read_recording(path)
