"""Stop, pause, take over and resume, in every phase."""

import pytest

from autopatcher.core import CancelToken, length
from autopatcher.devices import ClampMode
from autopatcher.patching import PAUSE, TAKE_OVER, Outcome, Phase, Target
from autopatcher.rig import SafetyError, TipCondition
from autopatcher.sim import Medium
from tests.bench import QUICK_HARVEST, attach_cell, soma
from tests.phases import DEEP_UM, HARVESTING, OBSTACLE_UM

OPEN_CELL = (Phase.RECORD, Phase.WHOLE_CELL, Phase.HARVEST, Phase.RESEAL, Phase.RETRACT)
AFTER_ACCESS = (*OPEN_CELL, Phase.EXPEL, Phase.CLEAN)
ON_CELL = (Phase.SEAL, Phase.BREAK_IN, Phase.ACCESS, *OPEN_CELL)
# Late enough to catch each phase moving or sucking.
MOMENT_S = {
    Phase.APPROACH: 3,
    Phase.AVOID: 1,
    Phase.HUNT: 3,
    Phase.SEAL: 4,
    Phase.BREAK_IN: 2.8,
    Phase.RECORD: 3.3,
    Phase.HARVEST: 7,
    Phase.RESEAL: 5,
    Phase.EXPEL: 22,
    Phase.CLEAN: 22,
}


def bench_for(make_bench, phase):
    protocol = {
        "recording": {"enabled": phase is Phase.RECORD, "current_steps": {"sweeps": 2}},
        "harvest": QUICK_HARVEST | {"mode": "nucleus" if phase in HARVESTING else "retract"},
        "clean": {"enabled": phase is Phase.CLEAN},
    }
    bench = make_bench(
        {"patching": protocol},
        cells=[soma(0, DEEP_UM)] + [soma(1, OBSTACLE_UM, 6.0)] * (phase is Phase.AVOID),
    )
    bench.target = Target(DEEP_UM)
    bench.patcher.desk.set_tube("A1")
    return attach_cell(bench) if phase in AFTER_ACCESS else bench


def patch_through(bench, phase):
    return bench.patch(phase=Phase.ACCESS if phase in AFTER_ACCESS else Phase.BATH)


@pytest.mark.parametrize("phase", Phase)
def test_a_stop_halts_motion_and_reaches_the_safe_pressure(make_bench, phase):
    bench, stopped = bench_for(make_bench, phase), []

    def stop():
        stopped.append((bench.clock.now(), bench.truth.tip_um))
        bench.cancel.cancel("stop button")

    bench.during(phase, stop, MOMENT_S.get(phase, 0.1))
    result = patch_through(bench, phase)
    assert bench.clock.now() - stopped[0][0] < 0.05
    bench.clock.sleep(3)
    assert length(bench.truth.tip_um - stopped[0][1]) < 0.5
    assert not any(axes.moving for axes in (bench.truth.axes, bench.world.stage, bench.world.focus))
    assert bench.true_mbar == pytest.approx(0 if phase in (*ON_CELL, Phase.EXPEL, Phase.CLEAN) else 30, abs=4)
    assert (bench.truth.patch is not None) == (phase in ON_CELL)
    assert bench.session.phases()[-1].reason == "stop button"
    assert result.outcome is (Outcome.WHOLE_CELL if phase in AFTER_ACCESS else Outcome.STOPPED)
    if phase in (Phase.BREAK_IN, Phase.ACCESS, Phase.RECORD, Phase.WHOLE_CELL):
        assert bench.truth.headstage.holding_mv == -70


@pytest.mark.parametrize("phase", Phase)
def test_a_paused_attempt_resumes_to_a_whole_cell(make_bench, phase):
    bench = bench_for(make_bench, phase)
    bench.during(phase, lambda: bench.cancel.cancel(PAUSE), MOMENT_S.get(phase, 0.1))
    assert patch_through(bench, phase) is None
    assert (bench.patcher.status().phase, bench.patcher.status().interruption) == (phase, PAUSE)
    bench.clock.sleep(2)
    assert bench.resume().outcome is Outcome.WHOLE_CELL
    assert len(bench.session.attempts()) == 1
    assert bench.truth.medium is Medium.BATH and bench.truth.tip_um[2] > 10
    assert bench.truth.tube.nuclei == (phase in HARVESTING)


def test_the_operator_can_make_the_contact_and_hand_back(bench):
    bench.during(Phase.HUNT, lambda: bench.cancel.cancel(TAKE_OVER))
    bench.patch()
    while not bench.truth.touching or bench.truth.touching.gap_um > -1.5:
        bench.motion.move_by((0, 0, -0.5), 2, CancelToken())
    assert bench.resume(Phase.SEAL).outcome is Outcome.WHOLE_CELL
    assert bench.session.attempts()[0].manual


def test_no_new_approach_starts_while_a_cell_is_attached(bench):
    bench.during(Phase.WHOLE_CELL, lambda: bench.cancel.cancel("stop"))
    bench.patch()
    with pytest.raises(SafetyError, match="Retract first"):
        bench.patch()
    assert bench.truth.patch is not None


def test_detergent_never_goes_back_to_the_slice(bench):
    bench.during(Phase.CLEAN, lambda: bench.cancel.cancel("stop"), after_s=25)
    bench.patcher.start(None, bench.cancel, phase=Phase.CLEAN)
    assert bench.pipette.condition is TipCondition.DETERGENT
    with pytest.raises(SafetyError, match="detergent"):
        bench.patch()
    bench.patcher.start(None, CancelToken(), phase=Phase.CLEAN)
    assert bench.truth.glass.detergent < 0.01 and bench.truth.medium is Medium.BATH


def test_a_kept_cell_is_left_only_on_the_operators_word(bench):
    def record():
        bench.pipette.clamp.set_mode(ClampMode.CURRENT)

    bench.during(Phase.WHOLE_CELL, record, after_s=3)
    bench.during(Phase.WHOLE_CELL, lambda: bench.pipette.clamp.set_mode(ClampMode.VOLTAGE), after_s=12)
    bench.during(Phase.WHOLE_CELL, lambda: setattr(bench.truth.patch, "torn", True), after_s=14)
    bench.during(Phase.WHOLE_CELL, bench.patcher.release_cell, after_s=25)
    assert bench.patch(keep_cell=True).outcome is Outcome.WHOLE_CELL
    (held,) = [phase for phase in bench.session.phases() if phase.phase == "whole_cell"]
    assert held.end_s - held.start_s > 25 and "lost" in held.reason


def test_the_end_of_one_attempt_leaves_the_microscope_to_the_other_pipettes(make_bench):
    bench = make_bench({"rig": {"pipettes": [{"name": "Left"}, {"name": "Right"}]}})

    def look_elsewhere_and_end():
        bench.rig.microscope.positioners()[1].move_to((200, 0), 100)
        bench.cancel.cancel("stop")

    bench.during(Phase.BATH, look_elsewhere_and_end)
    bench.patch()
    assert bench.world.stage.moving
    bench.rig.make_safe()
    assert not bench.world.stage.moving
