"""The loss of each device in each phase, on the virtual clock. test_emulated_rig.py has the wire's faults."""

import pytest

from autopatcher.core import AutopatcherError, CancelToken, length, wait_until
from autopatcher.devices import Valve
from autopatcher.diary import Session
from autopatcher.patching import Outcome, Phase
from autopatcher.rig import TipCondition
from tests.faults import amplifier_program, board_cable, camera, limit_switch, pressure_supply, serial_cable
from tests.phases import FIRST_PHASE, MOMENTS_S, bench_for

NAMES = {
    serial_cable: ("manipulator", "stage"),
    limit_switch: ("manipulator",),
    amplifier_program: ("amplifier",),
    board_cable: ("acquisition board",),
    pressure_supply: ("pressure supply",),
    camera: ("camera",),
}


def standing_faults(bench):
    return [str(fault) for fault in (*bench.rig.faults.values(), bench.pipette.stale_reason()) if fault]


@pytest.mark.parametrize("phase", Phase)
@pytest.mark.parametrize("fault", NAMES)
def test_a_lost_device_is_named_and_the_rig_is_safe_and_goes_on_after_reconnecting(make_bench, fault, phase):
    bench, struck, raised = bench_for(make_bench, phase), [], []
    with pytest.MonkeyPatch.context() as patch:
        bench.during(phase, lambda: struck.append(fault(bench.world, patch)), MOMENTS_S[phase])
        try:
            result = bench.patch(phase=FIRST_PHASE[phase])
        except AutopatcherError as error:
            raised.append(str(error))
        assert struck and bench.patcher.status().phase is None
        if fault is camera and not raised:
            # Past the last picture, a dead camera costs nothing.
            assert phase is Phase.CLEAN or result.outcome is Outcome.WHOLE_CELL
        else:
            wait_until(bench.clock, lambda: raised or standing_faults(bench), 60, poll_s=0.5)
            message = (raised + standing_faults(bench))[0]
            assert any(name in message for name in NAMES[fault]), message
        assert_safe(bench, fault)
    if fault is board_cable:
        bench.truth.pneumatics.commanded = frozenset(Valve)
    bench.station.reconnect(CancelToken())
    bench.clock.sleep(0.5)
    assert not standing_faults(bench) and -5 < bench.true_mbar < 35
    assert_diary_is_whole(bench, attempts=int(phase is not Phase.CLEAN))
    away = not bench.rig.chamber.contains(bench.motion.tip_um())
    bench.patch(phase=Phase.CLEAN if phase is Phase.CLEAN else Phase.EXPEL if away else Phase.RETRACT)
    assert not bench.motion.in_tissue() and bench.pipette.condition is not TipCondition.DETERGENT
    assert not bench.truth.glass.broken


def assert_safe(bench, fault):
    drives = (bench.truth.axes, bench.world.stage, bench.world.focus)
    # Without its cable nothing can stop a move, which ends at its checked target.
    limit_s = 10 if fault is serial_cable else 0
    assert wait_until(bench.clock, lambda: not any(drive.moving for drive in drives), limit_s)
    tip_um = bench.truth.tip_um
    bench.clock.sleep(1.5)
    assert length(bench.truth.tip_um - tip_um) == 0
    if fault is not board_cable:
        assert -5 < bench.true_mbar < (5 if bench.truth.patch else 35)


def assert_diary_is_whole(bench, attempts):
    with Session.open(bench.session.folder, read_only=True) as diary:
        assert [bool(each.outcome and each.reason and each.end_s) for each in diary.attempts()] == [
            True
        ] * attempts
        assert all(each.end_s is not None for each in diary.phases())
        assert diary.events()[-1].text == "Reconnected"


def test_a_controller_that_comes_back_counting_from_zero_steers_no_tip(bench):
    with pytest.MonkeyPatch.context() as patch:
        serial_cable(bench.world, patch)
        bench.clock.sleep(0.3)
        bench.truth.axes.motor_um, bench.truth.axes.target_um = [0.0] * 3, [0.0] * 3
    bench.clock.sleep(0.3)
    with pytest.raises(AutopatcherError, match="update the tip"):
        bench.patch()
