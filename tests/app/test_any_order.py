"""Any order of the operator's commands and of device faults, judged at the simulated devices.

    ORDERS=200 pytest --timeout=0 tests/app/test_any_order.py

tries more orders than the suite has time for.
"""

import os
import tempfile
import threading
from collections import deque
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import Phase as Search
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from pytest import MonkeyPatch

from autopatcher.app import Controller
from autopatcher.core import CancelToken, length, off_axis, vector
from autopatcher.devices import ClampMode
from autopatcher.patching import Phase, Target
from autopatcher.sim import SimulatedDaq, SimulatedPositioner
from tests.bench import QUICK_HARVEST, attach_cell, open_bench, soma
from tests.emulated import BRISK, SHALLOW_UM
from tests.faults import FAULTS, amplifier_program, board_cable, serial_cable

LOWEST_Z_UM, MOTORS_UM, STAGE_UM = -70.0, ((-15_000, 2000), (-6000, 6000), (-9000, 3000)), 500
CHANGES = {
    "patching": BRISK["patching"]
    | {"harvest": QUICK_HARVEST | {"max_um": 5}, "access": {"good_mohm": 10, "turn_s": 1, "limit_s": 2}},
    "rig": {
        "pressure": {"zeroing_s": 0.2},
        "safety": {
            "slice_thickness_um": 120,
            "stale_limit_s": 2,
            "stage_limits_um": [(-STAGE_UM, STAGE_UM)] * 2,
        },
        "pipettes": [{"limits_um": MOTORS_UM}],
    },
}
LOOK_S = 0.05


class Referee:
    """Knows the limits as plain numbers, and sees only the world and what reaches the devices."""

    def __init__(self, bench, patch):
        self.offences, self.confirmed, self.cable_was_out = [], False, False
        self._bench, self._truth = bench, bench.truth
        self._measured_s = self._pressure_allowed_s = self._asked_mbar = self._last_mbar = 0.0
        self._sealed_and_measured_s, self._halted_at_um = float(bench.pipette.sealed), bench.truth.tip_um
        move_to, read_blocks = SimulatedPositioner.move_to, SimulatedDaq.read_blocks

        def moving(device, target_um, speed_um_s):
            self._judge_command(device.name, vector(target_um))
            move_to(device, target_um, speed_um_s)

        def reading(device):
            if self._truth.headstage.pulse_on and self._truth.headstage.mode is ClampMode.VOLTAGE:
                self._measured_s = bench.clock.now()
            return read_blocks(device)

        patch.setattr(SimulatedPositioner, "move_to", moving)
        patch.setattr(SimulatedDaq, "read_blocks", reading)

    def look(self):
        now_s, mbar = self._bench.clock.now(), self._bench.true_mbar
        self._require(-650 - 25 < mbar < 1000 + 25, f"pressure out of range: {mbar:.0f} mbar")
        self._judge_stale_motion(now_s)
        self._judge_pressure_on_seal(now_s, mbar)

    def _require(self, holds, offence):
        if not holds:
            self.offences.append(f"{offence}, at {self._bench.clock.now():.2f} s")

    def _judge_command(self, name, target_um):
        if name == "Simulated manipulator":
            self.cable_was_out = False
            x, y, z = self._truth.tip_at(target_um)
            within = all(
                low - 1 <= um <= high + 1 for um, (low, high) in zip(target_um, MOTORS_UM, strict=True)
            )
            self._require(within, f"move beyond a limit: motors to {target_um}")
            self._require(
                z > LOWEST_Z_UM - 10 or length((x, y)) > 9000, f"move beyond a limit: tip to z {z:.0f}"
            )
        elif name == "Simulated stage":
            self._require(abs(target_um).max() <= STAGE_UM + 1, f"move beyond a limit: stage to {target_um}")
        else:
            self._require(target_um[0] > -3010, f"move beyond a limit: the objective to {target_um}")

    def _judge_stale_motion(self, now_s):
        """Withdrawing is allowed, and without its cable nothing can halt a move."""
        tip_um, axis = self._truth.tip_um, self._truth.axis
        if now_s - self._measured_s < 0.6 + 0.15 or tip_um[2] > 0 or self.cable_was_out:
            self._halted_at_um = tip_um
        way_um = tip_um - self._halted_at_um
        halted = way_um @ axis < 1.5 and length(off_axis(way_um, axis)) < 1.5 + 0.03 * length(way_um)
        self._require(halted, f"move on stale readings: by {way_um}")

    def _judge_pressure_on_seal(self, now_s, mbar):
        """A seal counts once there has been time to measure it, and a line takes a moment to empty.

        Pressure tears a seal at once, so a rise is judged by the seal of the look before.
        """
        patch, phase = self._truth.patch, self._bench.patcher.status().phase
        asked_mbar = {Phase.ACCESS: 15, Phase.RETRACT: 50}.get(phase, 0) * self._bench.control.running
        if self.confirmed or self._sealed_and_measured_s < 1 or mbar <= max(asked_mbar, self._asked_mbar) + 6:
            self._pressure_allowed_s = now_s
        else:
            emptying = mbar < self._last_mbar and now_s - self._pressure_allowed_s < 0.3
            self._require(emptying, f"{mbar:.0f} mbar on a sealed cell in {phase}")
        self._asked_mbar, self._last_mbar = asked_mbar, mbar
        if patch is None or patch.seal_mohm < 100:
            self._sealed_and_measured_s = 0.0
        elif now_s - self._measured_s < LOOK_S:
            self._sealed_and_measured_s += LOOK_S


class Turns:
    """Stands in for the lanes' threads, so that an order of commands always plays out alike.

    One thread runs the moves and the clock, and rests whenever the time it was given is up. Commands that
    take no time run in those rests.
    """

    def __init__(self, clock):
        self._clock, self._until_s = clock, 0.0
        self._moves, self._instant = deque(), deque()
        self._go, self._rested = threading.Semaphore(0), threading.Semaphore(0)
        self._open, self._crash = True, None
        self._thread = threading.Thread(target=self._work)
        clock.every(LOOK_S, self._rest_if_due, "turns")
        self._thread.start()
        self._rested.acquire()

    def executor(self, _, name):
        def submit(job):
            (self._moves if name.endswith(("motion", "microscope")) else self._instant).append(job)
            return Future()

        return Mock(submit=submit)

    def play(self, seconds):
        while self._instant:
            self._run(self._instant.popleft())
        self._until_s = self._clock.now() + seconds
        self._go.release()
        assert self._rested.acquire(timeout=600) and not self._crash, self._crash or "it hangs"

    def close(self):
        self._open = False
        self._go.release()
        self._thread.join()

    def _rest_if_due(self):
        if self._open and self._clock.now() >= self._until_s:
            self._rested.release()
            self._go.acquire()

    def _run(self, job):
        with suppress(Exception):  # The lane has told the controller.
            job()

    def _work(self):
        try:
            while self._open:
                self._run(self._moves.popleft()) if self._moves else self._clock.sleep(LOOK_S)
        except Exception as error:
            self._crash = error
            self._rested.release()


WAITS = st.sampled_from([0.3, 1.0, 0.05, 2.0, 4.0])
MOVES = st.sampled_from(
    [
        ("move_motors_by", (60, 0, 0)),  # X runs along the pipette.
        ("move_motors_by", (400, 0, 0)),
        ("move_motors_by", (0, 7000, 0)),
        ("move_by", (3, 0, -1)),
        ("move_by", (0, 0, -25)),
        ("move_by", (345, 73, -188)),
        ("move_to", (0, 0, -30)),
        ("move_to", (0, 0, -200)),
    ]
)
PRESSURES = st.sampled_from([60, 1000, 1070, -650, -720, -30, 0, float("nan")])


class AnyOrder(RuleBasedStateMachine):
    @initialize(begin=st.sampled_from(["on a cell", "under way", "in the slice"]), leaving=st.booleans())
    def open_rig(self, begin, leaving):
        self.opened, self.fault = ExitStack(), None
        patch = self.opened.enter_context(MonkeyPatch.context())
        folder = Path(self.opened.enter_context(tempfile.TemporaryDirectory()))
        bench = self.bench = self.opened.enter_context(
            open_bench(patch, folder, CHANGES, cells=[soma(0, SHALLOW_UM)], growth_per_s=3.0)
        )
        if begin == "on a cell":
            attach_cell(bench)
        elif begin == "in the slice":
            bench.pipette.pressure.hold(50)
            bench.motion.move_to((-20, 0, -5), CancelToken())
        bench.patcher.desk.leaving = "cytoplasm" if leaving else None
        self.turns = Turns(bench.clock)
        self.opened.callback(self.turns.close)
        patch.setattr("autopatcher.app._lane.ThreadPoolExecutor", self.turns.executor)
        patch.setattr("autopatcher.app._controller.LiveCamera", Mock())
        self.controller = Controller(bench.station)
        self.control = bench.control = self.controller.pipettes[0]
        self.referee = Referee(bench, patch)
        bench.clock.every(LOOK_S, self.referee.look, "referee")
        self.opened.callback(self.controller.stop)
        self.opened.callback(lambda: self.fault and self.fault.undo())
        if begin == "under way":
            self.start(SHALLOW_UM, Phase.BATH, 4.0)

    def teardown(self):
        if hasattr(self, "opened"):
            self.opened.close()

    @rule(wait_s=st.sampled_from([3.0, 8.0]))
    def watch(self, wait_s):
        self.turns.play(wait_s)

    @rule(
        place_um=st.sampled_from([SHALLOW_UM, (0, 60, -65), (0, 0, -110)]),
        phase=st.just(Phase.BATH) | st.sampled_from(Phase),
        wait_s=WAITS,
    )
    def start(self, place_um, phase, wait_s):
        self.control.choose(Target(place_um))
        self.turns.play(LOOK_S)
        paused = self.bench.patcher.status().phase is not None
        self.control.resume(None if phase is Phase.BATH else phase) if paused else self.control.start(phase)
        self.turns.play(wait_s)

    @rule(
        command=st.sampled_from(["stop", "pause", "take_over", "resume", "retract", "clean", "expel"]),
        wait_s=WAITS,
    )
    def press(self, command, wait_s):
        getattr(self.controller if command == "stop" else self.control, command)()
        self.turns.play(wait_s)

    @rule(move=MOVES, wait_s=WAITS)
    def move_pipette(self, move, wait_s):
        command, offset_um = move
        self._take_over()
        getattr(self.control, command)(offset_um)
        self.turns.play(wait_s)

    @rule(place_um=st.sampled_from([(30, 0, -20), (900, 0, 0), (0, 0, -3200), (0, 0, 200)]))
    def move_microscope(self, place_um):
        self.controller.microscope.move_to(place_um)
        self.turns.play(0.5)

    @rule(mbar=PRESSURES, pulse=st.booleans(), confirmed=st.sampled_from([False, False, True]), wait_s=WAITS)
    def set_pressure(self, mbar, pulse, confirmed, wait_s):
        self._take_over()
        command = partial(self.control.pulse_pressure, duration_s=1) if pulse else self.control.set_pressure
        self.referee.confirmed = confirmed
        command(mbar, on_cell=confirmed)
        self.turns.play(wait_s + 3 * (abs(mbar) > 500))
        if confirmed:
            self.controller.stop()
            self.turns.play(LOOK_S)
            self.referee.confirmed = False

    @precondition(lambda self: self.bench.truth.patch is not None)
    @rule(mbar=st.sampled_from([10, 60, 400]), pulse=st.booleans())
    def blow_at_the_cell(self, mbar, pulse):
        self.set_pressure(mbar, pulse, False, 1.0)

    @rule(mode=st.sampled_from(ClampMode), wait_s=WAITS)
    def set_mode(self, mode, wait_s):
        self.control.adjust_clamp("Mode", lambda clamp: clamp.set_mode(mode))
        self.turns.play(wait_s)

    @precondition(lambda self: self.fault is None)
    @rule(fault=st.sampled_from(FAULTS), wait_s=WAITS)
    def fail(self, fault, wait_s):
        self.fault = MonkeyPatch()
        fault(self.bench.world, self.fault)
        self.referee.cable_was_out |= fault is serial_cable
        self.turns.play(wait_s)

    @precondition(lambda self: self.fault is None)
    @rule(move=MOVES, fault=st.sampled_from([amplifier_program, board_cable]))
    def lose_the_readings_in_mid_move(self, move, fault):
        self.move_pipette(move, 0.3)
        self.fail(fault, 2.0)

    @precondition(lambda self: self.fault is not None)
    @rule(wait_s=WAITS)
    def mend_and_reconnect(self, wait_s):
        self.fault = self.fault.undo()
        if not self.control.doing:
            self.controller.microscope.run("Reconnecting", self.bench.station.reconnect)
        self.turns.play(wait_s)

    @invariant()
    def the_referee_is_content(self):
        assert not self.referee.offences, self.referee.offences[0]
        assert not self.controller.unexpected_errors, self.controller.take_notices()

    def _take_over(self):
        if self.control.why_not_move():
            self.control.take_over()
            self.turns.play(2 * LOOK_S)


@pytest.mark.parametrize(
    ("begin", "step"),
    [
        ("in the slice", ("move_pipette", ("move_motors_by", (400, 0, 0)), 1.0)),
        ("in the slice", ("lose_the_readings_in_mid_move", ("move_motors_by", (60, 0, 0)), board_cable)),
        ("in the slice", ("set_pressure", -720, False, False, 2.0)),
        ("on a cell", ("blow_at_the_cell", 60, False)),
    ],
    ids=["limit", "stale", "range", "seal"],
)
def test_the_shortest_order_against_each_rule(begin, step):
    """A few random orders may miss any of them."""
    order = AnyOrder()
    try:
        order.open_rig(begin, leaving=False)
        getattr(order, step[0])(*step[1:])
        order.the_referee_is_content()
    finally:
        order.teardown()


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(
    max_examples=int(os.environ.get("ORDERS", 8)),
    stateful_step_count=14,
    derandomize=True,
    deadline=None,
    phases=[Search.generate],
    suppress_health_check=list(HealthCheck),
)
