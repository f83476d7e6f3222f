"""Stop, pause, take over and resume, in every phase."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from autopatcher.core import CancelToken, axis_from_angles, length, vector
from autopatcher.devices import ClampMode
from autopatcher.diary import DiaryError
from autopatcher.patching import PAUSE, TAKE_OVER, OperatorNeeded, Outcome, Phase, Target
from autopatcher.rig import SafetyError, TipCondition
from autopatcher.sim import Medium
from tests.bench import QUICK_HARVEST, soma

DEEP_UM = (10.0, 5.0, -60.0)
OBSTACLE_UM = tuple(vector(DEEP_UM) + vector((0, 0, 15)) - 45 * axis_from_angles(12, 28))
HARVESTING = (Phase.HARVEST, Phase.RESEAL, Phase.EXPEL)
OPEN_CELL = (Phase.RECORD, Phase.WHOLE_CELL, Phase.HARVEST, Phase.RESEAL, Phase.RETRACT)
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
    return bench


@pytest.mark.parametrize("phase", Phase)
def test_a_stop_halts_motion_and_reaches_the_safe_pressure(make_bench, phase):
    bench, stopped = bench_for(make_bench, phase), []

    def stop():
        stopped.append((bench.clock.now(), bench.truth.tip_um))
        bench.cancel.cancel("stop button")

    bench.during(phase, stop, MOMENT_S.get(phase, 0.1))
    result = bench.patch()
    assert bench.clock.now() - stopped[0][0] < 0.05
    bench.clock.sleep(3)
    assert length(bench.truth.tip_um - stopped[0][1]) < 0.5
    assert not any(axes.moving for axes in (bench.truth.axes, bench.world.stage, bench.world.focus))
    assert bench.true_mbar == pytest.approx(0 if phase in (*ON_CELL, Phase.EXPEL, Phase.CLEAN) else 30, abs=4)
    assert (bench.truth.patch is not None) == (phase in ON_CELL)
    assert bench.session.phases()[-1].reason == "stop button"
    had_cell = phase in (*OPEN_CELL, Phase.EXPEL, Phase.CLEAN)
    assert result.outcome is (Outcome.WHOLE_CELL if had_cell else Outcome.STOPPED)
    if phase in (Phase.BREAK_IN, Phase.ACCESS, Phase.RECORD, Phase.WHOLE_CELL):
        assert bench.truth.headstage.holding_mv == -70


@pytest.mark.parametrize("phase", Phase)
def test_a_paused_attempt_resumes_to_a_whole_cell(make_bench, phase):
    bench = bench_for(make_bench, phase)
    bench.during(phase, lambda: bench.cancel.cancel(PAUSE), MOMENT_S.get(phase, 0.1))
    assert bench.patch() is None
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


def test_a_full_disk_loses_neither_the_cell_nor_its_entries(bench, monkeypatch):
    def fail(*_):
        raise DiaryError("the disk is full")

    with monkeypatch.context() as disk:
        bench.during(Phase.SEAL, lambda: disk.setattr(bench.session._database, "transaction", fail))
        assert bench.patch().outcome is Outcome.WHOLE_CELL
        assert bench.truth.tip_um[2] > 10
        bench.pipette.condition = TipCondition.CLEAN
        with pytest.raises(DiaryError):
            bench.patch()
    bench.clock.sleep(0.5)
    assert bench.session.attempts()[0].success and bench.phases()[-1] == "retract"
    assert np.diff([reading.time_s for reading in bench.session.readings()]).max() < 0.6


@settings(max_examples=8, suppress_health_check=list(HealthCheck))
@given(
    st.lists(
        st.tuples(
            st.floats(0.05, 14),
            st.sampled_from([PAUSE, TAKE_OVER, "stop"]),
            st.none() | st.sampled_from(Phase),
        ),
        min_size=3,
        max_size=6,
    )
)
def test_no_order_of_interruptions_breaks_a_limit(make_bench, script):
    bench = make_bench()

    def check():
        sealed = bench.truth.patch is not None and bench.truth.patch.seal_mohm > 100
        assert not bench.truth.glass.broken and bench.truth.tip_um[2] > -65
        assert -660 < bench.true_mbar < 1015
        assert not sealed or bench.true_mbar < 20 or bench.patcher.status().phase is Phase.RETRACT

    bench.sample(check, 0.05)
    for after_s, how, phase in script:
        timer = bench.clock.every(after_s, lambda how=how: bench.cancel.cancel(how), "operator")
        with contextlib.suppress(SafetyError, OperatorNeeded):
            bench.resume(phase) if bench.patcher.status().phase else bench.patch(phase=phase or Phase.BATH)
        timer.stop()
        assert not bench.truth.axes.moving and bench.pipette.pressure.target_mbar in (0, 30)
