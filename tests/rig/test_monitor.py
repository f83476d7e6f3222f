import threading

import pytest

from autopatcher.core import ClampMode
from autopatcher.devices import Segment, Stimulus
from autopatcher.ephys import PulseStatus
from autopatcher.patching import Phase
from autopatcher.rig import SafetyError


@pytest.mark.parametrize(("mains_hz", "hum_pa"), [(50, 3), (50, 80), (60, 80)])
def test_the_bath_resistance_is_right_and_hum_is_named(make_bench, mains_hz, hum_pa):
    bench = make_bench({"simulation": {"mains_hz": mains_hz, "hum_pa": hum_pa}})
    bench.clock.sleep(3)
    status = bench.pipette.status()
    assert status.fit.total_mohm == pytest.approx(bench.truth.load().leak_mohm, rel=0.01)
    assert ("hum" in (status.warning or "")) == (hum_pa > 25)


def test_a_whole_cell_is_measured_from_raw_samples(bench):
    bench.during(Phase.WHOLE_CELL, lambda: bench.cancel.cancel("stop"))
    bench.patch()
    bench.clock.sleep(1)
    fit, patch = bench.pipette.status().fit, bench.truth.patch
    assert fit.whole_cell
    assert fit.access_mohm == pytest.approx(patch.access_mohm, rel=0.15)
    assert fit.membrane_mohm == pytest.approx(patch.neuron.input_mohm, rel=0.15)
    assert fit.capacitance_pf == pytest.approx(patch.neuron.capacitance_pf, rel=0.15)


def test_clipping_is_seen_and_the_gain_comes_down(bench):
    take = bench.pipette.monitor.stream()
    bench.pipette.clamp.set_gain(20)
    bench.clock.sleep(3)
    statuses = [measurement.fit.status for measurement in take()]
    assert statuses[0] is PulseStatus.CLIPPED and statuses[-1] is PulseStatus.OK
    assert bench.truth.headstage.gain_mv_per_pa <= 5


def test_a_missing_pulse_gives_no_resistance(bench):
    bench.pipette.clamp.set_test_pulse(False)
    bench.clock.sleep(1)
    status = bench.pipette.status()
    assert status.fit is None and "no test pulse" in status.warning


def test_changing_the_amplifier_makes_no_wild_reading(bench):
    take = bench.pipette.monitor.stream()
    for gain, holding_mv in ((0.5, -5), (2, 3), (1, 0)):
        bench.pipette.clamp.set_gain(gain)
        bench.pipette.clamp.set_holding_mv(holding_mv)
        bench.clock.sleep(0.45)
    totals = [measurement.fit.total_mohm for measurement in take()]
    assert len(totals) >= 6
    assert totals == pytest.approx([bench.truth.load().leak_mohm] * len(totals), rel=0.02)


def test_a_dangerous_holding_potential_is_refused(bench):
    with pytest.raises(SafetyError, match="from -120 to 120 mV"):
        bench.pipette.clamp.set_holding_mv(-700)
    assert bench.truth.headstage.holding_mv == 0


def test_the_gain_loop_does_not_wait_for_a_sweep(bench, monkeypatch):
    """The window's simulator stands still while a loop waits, and then the sweep crawls."""
    clamp, waiting = bench.pipette.clamp, []
    loop = threading.Thread(target=clamp.lower_gain_if_clipped)

    def play(stimulus, cancel):
        loop.start()
        loop.join(10)
        waiting.append(loop.is_alive())

    monkeypatch.setattr(clamp.amplifier, "play", play)
    clamp.play(Stimulus(ClampMode.CURRENT, 20_000, (Segment(0.1),)), 0.0, bench.cancel)
    loop.join()
    assert waiting == [False]
