"""Harvest and resealing, judged by what ends up in the simulated tube."""

import pytest

from autopatcher.core import CancelToken, InputError
from autopatcher.patching import OperatorNeeded, Phase
from autopatcher.rig import SafetyError
from autopatcher.sim import Medium
from tests.bench import QUICK_HARVEST, attach_cell
from tests.diary.days import add_attempt


@pytest.fixture
def harvesting(make_bench):
    def make(mode, tube_id="A1", **traits):
        settings = {"patching": {"harvest": QUICK_HARVEST | {"mode": mode}, "expel": {"rounds": 2}}}
        bench = attach_cell(make_bench(settings, **traits))
        bench.patcher.desk.set_tube(tube_id)
        return bench

    return make


def noted(bench):
    (attempt,) = bench.session.attempts()
    return attempt.harvest, attempt.tube_id


def test_the_nucleus_reaches_the_tube_whose_id_is_in_the_diary(harvesting):
    bench = harvesting("nucleus")
    bench.patch(phase=Phase.ACCESS)
    assert bench.phases()[2:] == ["harvest", "reseal", "retract", "expel"]
    assert bench.truth.tube.nuclei == 1 and bench.truth.tube.cytoplasm > 0.3
    assert noted(bench) == ("nucleus", "A1")
    assert bench.truth.medium is Medium.BATH and not bench.pipette.holds_sample
    with pytest.raises(InputError, match="already holds the harvest of attempt 1"):
        bench.patcher.desk.set_tube(" a1")


def test_a_thin_neck_is_not_taken_for_a_reseal(make_bench):
    harvest = QUICK_HARVEST | {"mode": "nucleus", "beyond_um": 20}
    bench = attach_cell(make_bench({"patching": {"harvest": harvest}}, pinches_at_um=28.0))
    patch, resealed = bench.truth.patch, []
    bench.during(
        Phase.RETRACT, lambda: resealed.append(patch.resealed) or bench.cancel.cancel("stop"), after_s=0
    )
    bench.patch(phase=Phase.ACCESS)
    assert resealed == [True]


@pytest.mark.parametrize("traits", [{"nucleus_after_mbar_s": float("inf")}, {"safe_pull_um_s": 0.05}])
def test_a_nucleus_that_stays_or_tears_off_is_not_claimed(harvesting, traits):
    bench = harvesting("nucleus", **traits)
    bench.patch(phase=Phase.ACCESS)
    assert bench.truth.tube.nuclei == 0 and bench.truth.tube.cytoplasm > 0.1
    assert noted(bench) == ("cytoplasm", "A1")


@pytest.mark.parametrize(("mode", "harvest", "health"), [("reseal", "resealed", 1), ("retract", "", 0.05)])
def test_only_resealing_leaves_the_cell_whole(harvesting, mode, harvest, health):
    bench = harvesting(mode)
    bench.patch(phase=Phase.ACCESS)
    bench.clock.sleep(2)
    assert noted(bench) == (harvest, "") and bench.truth.patch is None
    assert bench.world.slice.cell(0).health == health and bench.truth.tip_um[2] > 10


def test_a_harvest_waits_for_a_tube_and_outlives_a_stop(harvesting):
    bench = harvesting("cytoplasm", tube_id="")
    with pytest.raises(OperatorNeeded, match="enter its ID"):
        bench.patch(phase=Phase.ACCESS)
    bench.patcher.abandon("stop")
    bench.clock.sleep(3)
    assert bench.true_mbar == pytest.approx(0, abs=3)
    for phase in (Phase.BATH, Phase.CLEAN):
        with pytest.raises(SafetyError, match="holds a harvest"):
            bench.patch(phase=phase)
    bench.patcher.desk.set_tube("=B2")
    bench.patcher.start(None, CancelToken(), phase=Phase.EXPEL)
    assert bench.truth.tube.cytoplasm > 0.05 and noted(bench) == ("cytoplasm", "=B2")


def test_a_tube_that_another_pipette_has_used_meanwhile_is_not_filled_again(harvesting):
    bench = harvesting("cytoplasm")
    bench.session.update_attempt(add_attempt(bench.session, steps_pa=(), readings=2), tube_id="A1")
    with pytest.raises(OperatorNeeded, match="fresh tube"):
        bench.patch(phase=Phase.ACCESS)
    assert bench.truth.tube.cytoplasm == 0


@pytest.mark.parametrize("taught", [False, True], ids=["not taught", "taught over the slice"])
def test_without_a_taught_tube_the_pipette_is_emptied_by_hand(harvesting, taught):
    bench = harvesting("cytoplasm")
    mistaught = bench.pipette.tube.model_copy(update={"tube_um": tuple(bench.truth.motors_for((0, 0, 600)))})
    bench.pipette.tube = mistaught if taught else None
    bench.patch(phase=Phase.ACCESS)
    assert noted(bench) == ("cytoplasm", "A1") and "by hand" in bench.session.phases()[-1].reason
    assert bench.patcher.pipette_change_reason() == "it holds a harvest"
