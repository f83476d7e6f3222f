"""What went wrong on other rigs."""

import numpy as np
import pytest

from autopatcher.core import CancelToken
from autopatcher.patching import TAKE_OVER, Outcome, Phase
from autopatcher.rig import StaleDataError, TipCondition


@pytest.mark.parametrize("traits", [{"growth_per_s": 60.0}, {"growth_per_s": 60.0, "opens_at_mohm": 700.0}])
def test_a_very_fast_seal_still_gets_its_holding_potential(make_bench, traits):
    bench = make_bench({"patching": {"seal": {"holding": []}}}, **traits)
    seen = bench.sample(lambda: (bench.patcher.status().phase, bench.truth.headstage.holding_mv))
    assert bench.patch().outcome is Outcome.WHOLE_CELL
    assert {mv for phase, mv in seen if phase in (Phase.BREAK_IN, Phase.ACCESS, Phase.WHOLE_CELL)} == {-70}


def test_the_holding_potential_follows_the_seal_in_steps(make_bench):
    bench = make_bench(growth_per_s=0.4)
    seen = bench.sample(lambda: bench.truth.headstage.holding_mv)
    bench.patch()
    assert list(dict.fromkeys(seen)) == [0, -20, -40, -60, -70]


def test_suction_ends_as_soon_as_the_membrane_opens(make_bench):
    bench = make_bench({"patching": {"break_in": {"first_mbar": -250, "first_s": 4}}})
    seen = bench.sample(lambda: (bool(bench.truth.patch and bench.truth.patch.access_mohm), bench.true_mbar))
    assert bench.patch().outcome is Outcome.WHOLE_CELL
    assert 0 < sum(opened and mbar < -80 for opened, mbar in seen) * 0.01 < 0.35


def test_a_cell_that_opens_between_pulses_gets_no_further_pulse(make_bench):
    bench = make_bench(rupture_mbar=-5000.0)
    bench.during(Phase.BREAK_IN, lambda: bench.truth.patch.rupture(), after_s=1.8)
    seen = bench.sample(lambda: bench.true_mbar)
    assert bench.patch().outcome is Outcome.WHOLE_CELL
    assert min(seen) > -60


@pytest.mark.parametrize("way_out", ["failure", "stop", "exception"])
def test_the_clamp_is_restored_when_no_cell_is_left(make_bench, monkeypatch, way_out):
    bench = make_bench(
        {"patching": {"seal": {"holding": [{"from_mohm": 1, "mv": -30}], "stall_s": 6}}}, best_seal_mohm=8.0
    )
    seen = bench.sample(lambda: bench.truth.headstage.holding_mv)
    if way_out == "exception":
        bench.during(Phase.SEAL, lambda: 1 / 0, after_s=3)
        with pytest.raises(ZeroDivisionError):
            bench.patch()
        assert bench.session.attempts()[0].outcome == "error"
    else:
        bench.during(Phase.SEAL, lambda: way_out == "stop" and bench.cancel.cancel("stop"), after_s=3)
        bench.patch()
    assert -30 in seen and bench.truth.headstage.holding_mv == 0 and bench.truth.headstage.pulse_on


def test_a_miss_is_a_miss_and_gets_no_suction(make_bench):
    bench = make_bench(cells=[])
    seen = bench.sample(lambda: bench.true_mbar)
    assert bench.patch().outcome is Outcome.MISSED
    assert min(seen) > -3 and "seal" not in bench.phases()


def test_even_the_operator_cannot_start_sealing_on_nothing(make_bench):
    bench = make_bench(cells=[])
    bench.during(Phase.HUNT, lambda: bench.cancel.cancel(TAKE_OVER))
    seen = bench.sample(lambda: bench.true_mbar)
    bench.patch()
    result = bench.resume(Phase.SEAL)
    assert result.outcome is Outcome.MISSED and "no cell is touched" in result.reason
    assert min(seen) > -3


def test_the_model_says_clean_after_a_cleaning(bench):
    bench.truth.glass.clog_mohm = 8
    assert bench.patch().outcome is Outcome.CLOGGED
    assert bench.pipette.status().condition is TipCondition.CLOGGED
    home = bench.truth.tip_um
    bench.patcher.start(None, CancelToken(), phase=Phase.CLEAN)
    assert bench.pipette.status().condition is TipCondition.CLEAN
    assert bench.patcher.pipette_change_reason() is None
    assert bench.truth.tip_um == pytest.approx(home, abs=1.5)


def test_a_stalled_board_stops_the_approach(bench, monkeypatch):
    stalled_at = []

    def stall():
        stalled_at.append(bench.truth.tip_um)
        monkeypatch.setattr(bench.pipette._daq, "read_blocks", list)

    bench.during(Phase.APPROACH, stall, after_s=6)
    with pytest.raises(StaleDataError, match="acquisition board"):
        bench.patch()
    assert np.linalg.norm(bench.truth.tip_um - stalled_at[0]) < 4.5
    assert bench.session.attempts()[0].outcome == "error"
