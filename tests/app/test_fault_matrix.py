"""The loss of each device in each phase, on the virtual clock. test_emulated_rig.py has the wire's faults."""

from types import SimpleNamespace

import pytest

from autopatcher.core import AutopatcherError, CancelToken, axis_from_angles, length, vector, wait_until
from autopatcher.devices import DeviceError, Valve
from autopatcher.diary import Session
from autopatcher.patching import Outcome, Phase, Target
from autopatcher.rig import TipCondition
from autopatcher.sim import SimulatedAmplifier, SimulatedCamera, SimulatedDaq, SimulatedPositioner
from tests.bench import QUICK_HARVEST, attach_cell, soma
from tests.emulated import BRISK, SHALLOW_UM

DEEP_UM = (10.0, 5.0, -60.0)
OBSTACLE_UM = tuple(vector(DEEP_UM) + vector((0, 0, 15)) - 45 * axis_from_angles(12, 28))
# Late enough to catch each phase moving or sucking.
MOMENTS_S = {
    Phase.BATH: 0.1,
    Phase.POSITION: 0.05,
    Phase.APPROACH: 2.0,
    Phase.AVOID: 0.5,
    Phase.HUNT: 2.5,
    Phase.SEAL: 1.0,
    Phase.BREAK_IN: 1.7,
    Phase.ACCESS: 0.1,
    Phase.RECORD: 0.5,
    Phase.WHOLE_CELL: 0.1,
    Phase.HARVEST: 1.0,
    Phase.RESEAL: 1.0,
    Phase.RETRACT: 0.2,
    Phase.EXPEL: 3.0,
    Phase.CLEAN: 3.0,
}
HARVESTING = (Phase.HARVEST, Phase.RESEAL, Phase.EXPEL)
IN_WHOLE_CELL = (Phase.ACCESS, Phase.RECORD, Phase.WHOLE_CELL, Phase.RETRACT, *HARVESTING)
FIRST_PHASE = dict.fromkeys(IN_WHOLE_CELL, Phase.ACCESS) | {Phase.CLEAN: Phase.CLEAN}


def silence(patch, kind, *methods, spared=""):
    def failing(sound):
        def method(device, *arguments):
            if device.name != spared:
                raise DeviceError(device.name, "it does not answer")
            return sound(device, *arguments)

        return method

    for name in methods:
        patch.setattr(kind, name, failing(getattr(kind, name)))


def serial_cable(bench, patch):
    silence(
        patch, SimulatedPositioner, "position_um", "move_to", "is_moving", "stop", spared="Simulated focus"
    )


def limit_switch(bench, patch):
    axes, step = bench.truth.axes, bench.truth.axes.step

    def blocked(seconds):
        moving = [axis for axis in range(3) if axes.target_um[axis] != axes.motor_um[axis]]
        if moving and not any(axes.at_end_stop):
            axes.halt(moving[0])
            axes.at_end_stop[moving[0]] = 1
        return step(seconds)

    patch.setattr(axes, "step", blocked)


def amplifier_program(bench, patch):
    methods = [name for name, value in vars(SimulatedAmplifier).items() if callable(value) and name[0] != "_"]
    silence(patch, SimulatedAmplifier, *methods)
    bench.truth.headstage.pulse_on = False


def board_cable(bench, patch):
    silence(patch, SimulatedDaq, "read_blocks", "set_valves")
    bench.truth.pneumatics.commanded = frozenset()


def pressure_supply(bench, patch):
    patch.setattr(bench.truth.pneumatics, "supply_mbar", 0.0)


def camera(bench, patch):
    silence(patch, SimulatedCamera, "snap", "live_frame")


NAMES = {
    serial_cable: ("manipulator", "stage"),
    limit_switch: ("manipulator",),
    amplifier_program: ("amplifier",),
    board_cable: ("acquisition board",),
    pressure_supply: ("pressure supply",),
    camera: ("camera",),
}


def bench_for(make_bench, phase):
    place_um = DEEP_UM if phase is Phase.AVOID else SHALLOW_UM
    cells = [soma(0, place_um)] + [soma(1, OBSTACLE_UM, 6.0)] * (phase is Phase.AVOID)
    protocol = BRISK["patching"] | {
        "recording": {"enabled": phase is Phase.RECORD},
        "harvest": QUICK_HARVEST | {"mode": "cytoplasm" if phase in HARVESTING else "retract", "max_um": 5},
        "expel": {"rounds": 1, "pressure_s": 0.5},
    }
    bench = make_bench(BRISK | {"patching": protocol}, cells=cells, growth_per_s=3.0)
    bench.patcher.desk.set_tube("A1")
    bench.target = Target(place_um)
    bench.station.hardware = SimpleNamespace(reconnect=lambda: None)
    return attach_cell(bench) if phase in IN_WHOLE_CELL else bench


def standing_faults(bench):
    return [str(fault) for fault in (*bench.rig.faults.values(), bench.pipette.stale_reason()) if fault]


@pytest.mark.parametrize("phase", Phase)
@pytest.mark.parametrize("fault", NAMES)
def test_a_lost_device_is_named_and_the_rig_is_safe_and_goes_on_after_reconnecting(make_bench, fault, phase):
    bench, struck, raised = bench_for(make_bench, phase), [], []
    with pytest.MonkeyPatch.context() as patch:
        bench.during(phase, lambda: struck.append(fault(bench, patch)), MOMENTS_S[phase])
        try:
            result = bench.patch(phase=FIRST_PHASE.get(phase, Phase.BATH))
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
        serial_cable(bench, patch)
        bench.clock.sleep(0.3)
        bench.truth.axes.motor_um, bench.truth.axes.target_um = [0.0] * 3, [0.0] * 3
    bench.clock.sleep(0.3)
    with pytest.raises(AutopatcherError, match="update the tip"):
        bench.patch()
