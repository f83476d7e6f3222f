"""Recording after break-in, and every way in which it can be cut short."""

import errno
from pathlib import Path

import pytest
from pytest import approx

from autopatcher.app import Config
from autopatcher.core import ClampMode, InputError
from autopatcher.devices import DeviceError
from autopatcher.ephys import fit_sweep
from autopatcher.io.recordings import find_recordings, read_recording
from autopatcher.patching import PAUSE, Outcome, Phase, Quality, RecordingSettings
from tests.bench import attach_cell

RECORDING = {"patching": {"recording": {"enabled": True}}}


@pytest.fixture
def bench(make_bench):
    return attach_cell(make_bench(RECORDING))


def saved(bench):
    return [read_recording(path) for path in find_recordings(bench.session.folder / "recordings")]


def when_injecting(bench, action):
    """Do `action` once, in the middle of a depolarising step."""

    def look():
        trace = bench.pipette.monitor.trace
        if bench.truth.headstage.mode is ClampMode.CURRENT and trace.current_pa[-100:].min() > 30:
            loop.stop()
            action()

    loop = bench.clock.every(0.05, look, "test")


def after_sweeps(bench, count, action):
    def look():
        if (progress := bench.patcher.desk.progress) and len(progress.sweeps) >= count:
            loop.stop()
            action()

    loop = bench.clock.every(0.05, look, "test")


def test_the_automatic_protocols_give_one_file_that_shows_the_cell(bench):
    neuron, access_mohm = bench.truth.patch.neuron, bench.truth.patch.access_mohm
    assert bench.patch(phase=Phase.ACCESS).outcome is Outcome.WHOLE_CELL
    assert bench.phases() == ["access", "record", "whole_cell", "retract"]
    (recording,), (attempt,) = saved(bench), bench.session.attempts()
    assert recording.simulated and recording.metadata["attempt"] == attempt.id
    assert (recording.metadata["ended"], recording.metadata["quality"], attempt.quality) == (
        "complete",
        "high",
        "high",
    )
    test, rest, *steps = recording.sweeps
    assert fit_sweep(test.response, test.stimulus, test.rate_hz).access_mohm == approx(access_mohm, rel=0.25)
    assert rest.resting_mv == approx(neuron.rest_mv, abs=5)
    assert [sweep.stimulus[5000] for sweep in steps] == [-100 + 50 * n for n in range(len(steps))]
    assert [sweep.response.max() > 0 for sweep in steps[-4:]] == [False, True, True, True]
    assert all(sweep.access_mohm == approx(access_mohm, rel=0.2) for sweep in recording.sweeps)


@pytest.mark.parametrize("how", [PAUSE, "stop", "fault"])
def test_an_interruption_in_a_step_ends_the_current_and_keeps_the_sweeps(bench, how):
    def fail():
        raise DeviceError("Amplifier", "unplugged")

    when_injecting(bench, fail if how == "fault" else lambda: bench.cancel.cancel(how))
    if how == "fault":
        with pytest.raises(DeviceError):
            bench.patch(phase=Phase.ACCESS)
    else:
        bench.patch(phase=Phase.ACCESS)
    stage = bench.truth.headstage
    assert (stage.mode, stage.holding_mv, stage.holding_pa) == (ClampMode.VOLTAGE, -70, 0)
    assert stage.playback is None and stage.pulse_on
    (first,) = saved(bench)
    assert len(first.sweeps) == 5 and first.metadata["ended"] != "complete"
    if how == PAUSE:
        assert bench.resume().outcome is Outcome.WHOLE_CELL
        assert {sweep.protocol for sweep in saved(bench)[1].sweeps} == {"Current steps"}


@pytest.mark.parametrize(
    ("change", "reason", "quality"),
    [
        ({"lifetime_s": 19.0}, "dying", Quality.HIGH),
        ({"torn": True}, "transient is gone", Quality.HIGH),
        ({"access_mohm": 130.0}, "over 100", Quality.REJECTED),
    ],
)
def test_a_failing_cell_ends_the_protocol_with_its_sweeps_kept(make_bench, change, reason, quality):
    steps = {"increment_pa": 0, "sweeps": 30, "firing_sweeps": 0}
    bench = attach_cell(make_bench({"patching": {"recording": {"enabled": True, "current_steps": steps}}}))
    after_sweeps(bench, 3, lambda: vars(bench.truth.patch).update(change))
    assert bench.patch(phase=Phase.ACCESS).outcome is Outcome.WHOLE_CELL
    (recording,) = saved(bench)
    assert 3 <= len(recording.sweeps) < 20 and reason in recording.metadata["ended"]
    assert bench.session.attempts()[0].quality == quality
    assert bench.phases() == ["access", "record", "retract"]


def test_spikes_at_rest_or_on_the_rebound_do_not_end_the_steps(bench, monkeypatch):
    play = bench.pipette.clamp.play

    def with_a_late_spike(*arguments):
        response = play(*arguments).copy()
        response[-100] = 30
        return response

    monkeypatch.setattr(bench.pipette.clamp, "play", with_a_late_spike)
    steps = {"first_pa": -50, "sweeps": 3, "firing_sweeps": 1, "step_ms": 50}
    bench.patcher.desk.asked.append(RecordingSettings(current_steps=steps).current_steps)
    bench.patch(phase=Phase.ACCESS)
    assert len(saved(bench)[0].sweeps) == 3


def test_an_amplifier_that_sticks_in_current_clamp_injects_nothing(bench, monkeypatch):
    def stuck(_):
        raise DeviceError("Amplifier", "it did not change to voltage clamp")

    when_injecting(bench, lambda: monkeypatch.setattr(bench.pipette.clamp.amplifier, "set_mode", stuck))
    bench.patcher.desk.asked.append(RecordingSettings(ramp={"holding_pa": 200, "ramp_ms": 200}).ramp)
    with pytest.raises(DeviceError):
        bench.patch(phase=Phase.ACCESS)
    assert (bench.truth.headstage.mode, bench.truth.headstage.holding_pa) == (ClampMode.CURRENT, 0)


def test_a_cell_lost_at_once_is_no_success(make_bench):
    bench = attach_cell(make_bench({"patching": {**RECORDING["patching"], "whole_cell": {"hold_s": 10}}}))
    after_sweeps(bench, 1, lambda: setattr(bench.truth.patch, "torn", True))
    assert bench.patch(phase=Phase.ACCESS).outcome is Outcome.LOST_CELL


@pytest.mark.parametrize(("mohm", "quality"), [(29.9, "high"), (30, "acceptable"), (100.1, "rejected")])
def test_quality_follows_the_access_resistance(mohm, quality):
    assert Quality.of(mohm, 30, 100) == quality


def test_a_full_disk_loses_no_sweep_and_harms_no_earlier_file(bench, monkeypatch):
    def write_half(path, content):
        with path.open("wb") as file:
            file.write(content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    desk, settings = bench.patcher.desk, RecordingSettings()
    desk.asked.append(settings.membrane_test)
    bench.during(Phase.WHOLE_CELL, lambda: desk.asked.append(settings.current_steps))
    with monkeypatch.context() as disk:
        after_sweeps(bench, 2, lambda: disk.setattr(Path, "write_bytes", write_half))
        bench.patch(phase=Phase.ACCESS)
        assert bench.truth.tip_um[2] > 10 and desk.progress.ended == "complete"
        assert [len(recording.sweeps) for recording in saved(bench)] == [1, 2]
        with pytest.raises(InputError, match="No space"):
            bench.patch()
    desk.save_waiting()
    assert [len(recording.sweeps) for recording in saved(bench)] == [1, len(desk.progress.sweeps)]
    assert len(desk.progress.sweeps) > 3
    assert len(list((bench.session.folder / "recordings").iterdir())) == 2


def test_the_preview_of_a_ramp_and_of_a_gap_free_stretch():
    settings = RecordingSettings(ramp={"peak_pa": 400, "ramp_ms": 1000}, gap_free={"rate_khz": 10})
    (ramp,), (stretch,) = settings.ramp.stimuli(), settings.gap_free.stimuli()
    assert ramp.samples()[[1999, 12_000, 21_999, 22_000]] == approx([0, 200, 400, 0], abs=0.02)
    assert len(stretch.samples()) == 300_000 and not stretch.samples().any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"current_steps": {"increment_pa": 500}}, "current_steps exceeds rig.clamp.*2400 pA"),
        ({"gap_free": {"duration_s": 600, "sweeps": 10}}, "gap_free.*limit is 30,000,000"),
    ],
)
def test_a_protocol_beyond_the_limits_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Config().changed({"patching": {"recording": changes}})
