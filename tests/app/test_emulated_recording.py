"""The recording phase through the HEKA driver and the emulated PatchMaster."""

from types import SimpleNamespace

import numpy as np

from autopatcher.core import CancelToken
from autopatcher.io.recordings import list_series, read_recording
from autopatcher.patching import Phase, RecordingSettings
from tests.app.test_emulated_rig import open_lab
from tests.bench import attach_cell


def test_patchmaster_plays_the_steps_and_both_files_hold_the_spikes(tmp_path, monkeypatch):
    (tmp_path / "Pécs lab").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "Pécs lab"))
    with open_lab(tmp_path) as lab:
        lab.pipette.clamp.zero_offset()
        attach_cell(SimpleNamespace(**vars(lab), clock=lab.station.rig.clock))
        steps = RecordingSettings(
            current_steps={"sweeps": 2, "increment_pa": 500, "step_ms": 100}
        ).current_steps
        lab.patcher.desk.asked.append(steps)
        lab.patcher.start(None, CancelToken(), phase=Phase.ACCESS)
        ours = read_recording(lab.patcher.desk.progress.path)
        data_file = lab.station.hardware.amplifiers[0].patchmaster.data_file()
        assert ours.simulated and ours.metadata["ended"] == "complete" and len(list_series(data_file)) == 2
        assert [sweep.response.max() > 0 for sweep in ours.sweeps] == [False, True]
        theirs = read_recording(data_file, -1).sweeps[0]
        np.testing.assert_allclose(theirs.response, ours.sweeps[1].response)
        np.testing.assert_allclose(theirs.stimulus, ours.sweeps[1].stimulus, atol=1e-6)
