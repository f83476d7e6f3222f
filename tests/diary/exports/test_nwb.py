import subprocess
import sys

import h5py
import numpy as np
import pynwb
import pytest
from nwbinspector import Importance, inspect_nwbfile_object

from autopatcher.core import Cancelled, CancelToken, InputError
from autopatcher.diary import DiaryError, SliceDetails
from autopatcher.diary.exports import export_day, read_day
from autopatcher.diary.exports._nwb import _ShieldedFile
from autopatcher.io.images import read_stack
from autopatcher.io.recordings import read_recording
from autopatcher.patching import Phase
from tests.bench import attach_cell
from tests.diary.days import add_attempt, new_session


def assert_valid(path):
    assert pynwb.validate(path=str(path)) == []
    with pynwb.NWBHDF5IO(path) as reader:
        assert list(inspect_nwbfile_object(reader.read(), importance_threshold=Importance.CRITICAL)) == []


def test_the_file_is_valid_and_holds_the_whole_session(day, tmp_path):
    path = tmp_path / "day.nwb"
    assert export_day(day, nwb=path) == []
    assert_valid(path)
    sweeps, again = read_day(day).trials[0].sweeps(), read_recording(path, 0)
    assert again.simulated
    for sweep, other in zip(sweeps, again.sweeps, strict=True):
        assert (sweep.mode, sweep.rate_hz) == (other.mode, other.rate_hz)
        np.testing.assert_array_equal(sweep.response, other.response)
        np.testing.assert_array_equal(sweep.stimulus, other.stimulus)
    with pynwb.NWBHDF5IO(path) as reader:
        file = reader.read()
        subject, diary = file.subject, file.processing["icephys"]
        assert "SIMULATED" in file.session_description
        assert (subject.subject_id, subject.age, subject.sex) == ("H24.01", "P25Y", "M")
        assert subject.species == "Homo sapiens"
        assert (len(file.intracellular_recordings), len(file.icephys_repetitions)) == (10, 2)
        runs = file.icephys_sequential_recordings
        assert list(runs["stimulus_type"][:]) == ["current_steps", "test", "unnamed", "current_steps"]
        assert list(runs.simultaneous_recordings_index.data) == [4, 5, 6, 10]
        assert file.intracellular_recordings["stimuli"]["stimulus"][5].timeseries is None
        stimulus = file.intracellular_recordings["stimuli"]["stimulus"][3].timeseries
        assert stimulus.get_data_in_units().max() == pytest.approx(150e-12, abs=1e-15)
        assert stimulus.starting_time == 106
        assert "layer 2, 312 um below the pia" in file.icephys_electrodes["attempt_0003"].location
        assert diary["attempts"]["target_x_um"][1] == day.attempts()[1].target_um[0]
        assert diary["cells"]["cell_type"][1] == "bursting"
        assert len(diary["readings"]) == len(day.readings())
        picture = file.acquisition["pictures"]["picture_0001"].data[()]
        np.testing.assert_array_equal(picture, read_stack(day.images()[0].path).pixels[0])


@pytest.mark.parametrize("attempts", [0, 1])
def test_a_session_without_details_or_recordings_is_valid_too(tmp_path, attempts):
    with new_session(tmp_path / "day", simulated=False) as session:
        for _ in range(attempts):
            add_attempt(session, steps_pa=(), readings=0)
        export_day(session, nwb=tmp_path / "day.nwb", report=tmp_path / "day.html")
    assert_valid(tmp_path / "day.nwb")
    assert "SIMULATED" not in (tmp_path / "day.html").read_text("utf-8")
    with h5py.File(tmp_path / "day.nwb") as file:
        assert b"simulated" not in list(file["general/keywords"])


def test_one_donor_is_never_passed_off_as_another(day, tmp_path):
    day.save_slice(SliceDetails(donor__name="M7", donor__age="P56"), 3, slice_id=2)
    for slice_id, expected in ((None, [b"H24.01+M7", b"P0D/"]), (2, [b"M7", b"P56D"])):
        export_day(day, nwb=tmp_path / "day.nwb", slice_id=slice_id)
        with h5py.File(tmp_path / "day.nwb") as file:
            assert [file[f"general/subject/{name}"][()] for name in ("subject_id", "age")] == expected
            assert ("general/intracellular_ephys/attempt_0001" in file) == (slice_id is None)


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out" / "day.nwb"
    path.parent.mkdir()
    path.write_bytes(b"earlier")
    yield path
    assert path.read_bytes() == b"earlier"


def test_one_wrong_sample_on_disk_fails_the_export(day, earlier, monkeypatch):
    sample = read_day(day).trials[2].sweeps()[1].response[1234]
    write = _ShieldedFile.write
    right, wrong = sample.tobytes(), np.nextafter(sample, 0).tobytes()
    monkeypatch.setattr(
        _ShieldedFile, "write", lambda file, data: write(file, bytes(data).replace(right, wrong))
    )
    with pytest.raises(DiaryError, match="sweep_00007_response"):
        export_day(day, nwb=earlier)


def test_cancelling_leaves_nothing_behind(day, earlier):
    cancel = CancelToken()
    with pytest.raises(Cancelled):
        export_day(day, nwb=earlier, cancel=cancel, progress=lambda share: share > 0.7 and cancel.cancel())
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_full_disk_is_an_error_and_the_next_export_works(day, earlier, tmp_path):
    resource = pytest.importorskip("resource")
    export_day(day, nwb=tmp_path / "whole.nwb")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "whole.nwb").stat().st_size - 200_000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"Cannot write .*day\.nwb"):
            export_day(day, nwb=earlier)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(earlier.parent.iterdir()) == [earlier]
    assert export_day(day, nwb=tmp_path / "whole.nwb") == []


def test_a_kill_harms_no_earlier_file(day, earlier):
    script = """
import os, sys
from autopatcher.diary import Session
from autopatcher.diary.exports import export_day
session = Session.open(sys.argv[1], read_only=True)
export_day(session, nwb=sys.argv[2], progress=lambda share: share > 0.7 and os._exit(9))
"""
    assert subprocess.run([sys.executable, "-c", script, day.folder, earlier]).returncode == 9
    assert len(list(earlier.parent.glob(".*partial*"))) == 1


def test_an_incomplete_export_replaces_no_earlier_one(day, earlier):
    day.images()[0].path.unlink()
    with pytest.raises(InputError, match="was kept"):
        export_day(day, nwb=earlier)


def test_what_the_rig_records_is_exported(make_bench, tmp_path):
    bench = attach_cell(make_bench({"patching": {"recording": {"enabled": True}}}))
    bench.patch(phase=Phase.ACCESS)
    assert export_day(bench.session, nwb=tmp_path / "day.nwb", report=tmp_path / "day.html") == []
    (trial,) = read_day(bench.session).trials
    assert trial.analysis.cell.rheobase_pa > 0
    assert len(read_recording(tmp_path / "day.nwb").sweeps) == len(trial.analysis.sweeps)
    assert_valid(tmp_path / "day.nwb")
