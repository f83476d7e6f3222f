"""The contract of `Amplifier.play`, on a model cell; and the files that it takes on PatchMaster."""

import threading

import numpy as np
import pyheka
import pytest
from pytest import approx

from autopatcher.core import Cancelled, CancelToken, ClampMode
from autopatcher.devices import DeviceError, Segment, Stimulus
from autopatcher.io.recordings import read_recording
from autopatcher.sim._headstage import Load
from tests.emulated import eventually

STEP_AND_RAMP = (Segment(0.02), Segment(0.03, -20), Segment(0.05, 30, ramp=True), Segment(0.015))
everywhere = pytest.mark.parametrize("name", ["simulator", "sm5", "sm10"])


def on_100_mohm(rig, mode):
    amplifier, station = rig.devices.pipettes[0].amplifier, rig.world.stations[0]
    station.model_cell = Load(100.0, 0.0, 0.0)
    amplifier.set_mode(mode)
    amplifier.set_holding_mv(-40)
    amplifier.set_holding_pa(-40)
    return amplifier, station


@everywhere
@pytest.mark.parametrize(("mode", "per_unit"), [(ClampMode.VOLTAGE, 10), (ClampMode.CURRENT, 0.1)])
def test_the_response_follows_ohms_law(rigs, name, mode, per_unit):
    amplifier, _ = on_100_mohm(rigs(name), mode)
    stimulus = Stimulus(mode, 50_000, STEP_AND_RAMP)
    error = amplifier.play(stimulus, CancelToken()) / per_unit - (stimulus.samples() - 40)
    assert np.quantile(abs(error), 0.99) < 2.5 and abs(error.mean()) < 0.2


@everywhere
def test_cancelling_ends_the_step(rigs, name):
    amplifier, station = on_100_mohm(rigs(name), ClampMode.CURRENT)
    cancel = CancelToken()
    operator = threading.Thread(
        target=lambda: eventually(lambda: station.headstage.playback) and cancel.cancel()
    )
    station.headstage.playback = None
    operator.start()
    with pytest.raises(Cancelled):
        amplifier.play(Stimulus(ClampMode.CURRENT, 10_000, (Segment(100, 200),)), cancel)
    operator.join()
    assert station.headstage.playback is None


@everywhere
def test_picoamperes_are_never_played_as_millivolts(rigs, name):
    amplifier, _ = on_100_mohm(rigs(name), ClampMode.VOLTAGE)
    with pytest.raises(DeviceError, match="not in current clamp"):
        amplifier.play(Stimulus(ClampMode.CURRENT, 20_000, STEP_AND_RAMP), CancelToken())


def test_patchmasters_data_file_is_a_bundle_that_pyheka_reads(rigs):
    amplifier, _ = on_100_mohm(rigs("sm5"), ClampMode.CURRENT)
    stimulus = Stimulus(ClampMode.CURRENT, 20_000, STEP_AND_RAMP)
    responses = [amplifier.play(stimulus, CancelToken()) for _ in range(2)]
    with pyheka.Bundle(path := amplifier.patchmaster.data_file()) as bundle:
        for series, response in enumerate(responses, len(bundle.pul[0]) - 2):
            assert bundle.data[0, series, 0, 0] * 1e3 == approx(response)
    assert read_recording(path, -1).sweeps[0].stimulus == approx(stimulus.samples() - 40)


@pytest.mark.parametrize(
    ("failing", "message"), [("add", "stored no sweep"), ("_write", "the file ends before it does")]
)
def test_a_sweep_that_patchmaster_did_not_write_is_an_error(rigs, monkeypatch, failing, message):
    amplifier, _ = on_100_mohm(rigs("sm10"), ClampMode.VOLTAGE)
    stimulus = Stimulus(ClampMode.VOLTAGE, 100_000, STEP_AND_RAMP * 10)
    amplifier.play(Stimulus(ClampMode.VOLTAGE, 10_000, STEP_AND_RAMP), CancelToken())
    monkeypatch.setattr(f"autopatcher.sim.emulators._heka_bundle.DataFile.{failing}", lambda *_: None)
    with pytest.raises(DeviceError, match=message):
        amplifier.play(stimulus, CancelToken())
