"""The controller on its real threads, with a sped-up simulator."""

import threading
from contextlib import closing

import numpy as np
import pytest

from autopatcher.app import Config, Controller, open_workstation
from autopatcher.core import Cancelled, WallClock, wait_until
from autopatcher.devices import DeviceError
from autopatcher.patching import PAUSE, Phase, Target
from autopatcher.patching._outcome import PhaseEnd
from autopatcher.rig import SafetyError, TipCondition
from tests.bench import CELL_UM, QUICK, script_biology, script_tissue, soma

OTHER_UM = (10.0, 70.0, -35.0)
PATIENT = {
    "microscope": {"live_frames_per_s": 2},
    "safety": {"max_reading_age_s": 5, "stale_limit_s": 60},
    "pressure": {"settle_limit_s": 60},
}


@pytest.fixture
def controller(monkeypatch, tmp_path):
    script_tissue(monkeypatch, [soma(), soma(1, OTHER_UM)])
    script_biology(monkeypatch)
    config, before = Config().changed(QUICK).changed({"rig": PATIENT}), set(threading.enumerate())
    with (
        open_workstation(config, WallClock(4), tmp_path / "s") as station,
        closing(Controller(station)) as made,
    ):
        yield made
    assert set(threading.enumerate()) <= before


@pytest.fixture
def control(controller):
    return controller.pipettes[0]


def wait(condition):
    assert wait_until(WallClock(), condition, 90)


def into_tissue(control):
    control.choose(Target(CELL_UM)).result()
    control.choose(Target(OTHER_UM), add=True).result()
    running = control.start()
    wait(control.pipette.motion.in_tissue)
    return running


def test_an_unreachable_cell_is_refused(controller, control):
    assert isinstance(control.choose(Target((0, 0, -900))).exception(), SafetyError)
    (notice,) = controller.take_notices()
    assert (notice.level, control.targets) == ("refused", ())
    assert "depth" in notice.text


def test_a_stop_ends_the_attempt_and_keeps_the_other_cells(controller, control):
    running = into_tissue(control)
    for refused in (control.move_by((1, 0, 0)), control.set_pressure(-50), control.start()):
        assert isinstance(refused.exception(), SafetyError)
    assert controller.stop().result()
    running.result()
    motors_um = control.pipette.motion.read_motors_um()
    controller.station.rig.clock.sleep(1)
    assert control.pipette.motion.read_motors_um() == pytest.approx(motors_um, abs=0.1)
    assert control.pipette.pressure.target_mbar == control.pipette.pressure.settings.safe_mbar
    assert [attempt.outcome for attempt in controller.station.session.attempts()] == ["stopped"]
    assert control.targets == (Target(OTHER_UM),)
    history = control.history.read()
    assert [phase for _, phase in history.phases][:2] == [None, Phase.BATH]
    assert (np.diff(history.time_s) > 0).all()


def test_a_stop_closes_a_paused_attempt(controller, control):
    running = into_tissue(control)
    control.pause()
    running.result()
    assert control.patcher.status().interruption == PAUSE
    controller.stop()
    wait(lambda: control.patcher.status().phase is None)


def test_retracting_in_mid_attempt_does_not_go_on_to_the_next_cell(controller, control):
    into_tissue(control)
    control.retract().result()
    assert not control.pipette.motion.in_tissue()
    assert [each.reason for each in controller.station.session.attempts()] == ["retracted by the operator"]


def test_the_queue_goes_on_after_a_pause_in_the_cleaning_before_an_attempt(controller, control, monkeypatch):
    def clean(attempt, *_):
        begun.append(attempt)
        attempt.wait(600 if len(begun) == 1 else 0)
        attempt.pipette.condition = TipCondition.CLEAN
        return PhaseEnd(None, "clean")

    monkeypatch.setattr("autopatcher.patching._protocol.clean", clean)
    station, begun = controller.station, []
    station.reconfigure(station.config.changed({"patching": {"clean": {"enabled": True}}}))
    control.pipette.condition = TipCondition.USED
    control.choose(Target(CELL_UM)).result()
    running = control.start()
    wait(lambda: begun)
    control.pause()
    running.result()
    control.resume()
    wait(lambda: control.patcher.status().attempt_id == 1 or not control.doing)
    assert control.patcher.status().target == Target(CELL_UM)


def test_a_spent_pipette_calls_the_operator(controller, control):
    control.choose(Target(CELL_UM)).result()
    control.pipette.uses = control.patcher.settings.clean.max_uses
    control.start().exception()
    assert [notice.level for notice in controller.take_notices()] == ["alert"]
    control.change_pipette().result()
    assert (control.pipette.uses, control.pipette.condition) == (0, TipCondition.CLEAN)


def way_in_um(pipette):
    return pipette.motion.axis * pipette.status().depth_um / pipette.motion.axis[2]


@pytest.mark.parametrize("on_motors", [False, True])
def test_a_jog_into_the_slice_puts_pressure_on_first(control, on_motors):
    control.set_pressure(0).result()
    motion, offset_um = control.pipette.motion, way_in_um(control.pipette)
    if on_motors:
        control.move_motors_by(np.linalg.solve(motion.calibration.matrix, offset_um)).result()
    else:
        control.move_by(offset_um).result()
    assert motion.in_tissue()
    assert control.pipette.pressure.target_mbar > 0


@pytest.mark.parametrize("state", [{"holds_sample": True}, {"condition": TipCondition.DETERGENT}])
def test_a_jog_does_not_blow_a_harvest_or_detergent_into_the_slice(control, state):
    control.set_pressure(0).result()
    vars(control.pipette).update(state)
    assert "may not enter" in str(control.move_by(way_in_um(control.pipette)).exception())
    assert (control.pipette.motion.in_tissue(), control.pipette.pressure.target_mbar) == (False, 0)


def test_a_stop_does_not_wait_behind_the_microscope_and_drops_its_queue(controller):
    microscope, blocked = controller.microscope, threading.Event()
    microscope.run("Hanging", lambda _: blocked.wait(30))
    queued = microscope.focus_by(50)
    assert controller.stop().result(20)
    blocked.set()
    assert isinstance(queued.exception(), Cancelled)
    assert not controller.take_notices()


def test_a_spun_wheel_cannot_run_on(controller):
    microscope, blocked = controller.microscope, threading.Event()
    start_z = controller.station.rig.microscope.position_um[2]
    microscope.run("Hanging", lambda _: blocked.wait(30))
    steps = [microscope.focus_by(10) for _ in range(50)]
    blocked.set()
    steps[-1].result()
    assert controller.station.rig.microscope.position_um[2] == pytest.approx(start_z + 100, abs=0.5)


def test_a_stop_that_a_device_fails_says_so(controller, control, monkeypatch):
    def dead():
        raise DeviceError("Manipulator", "no answer")

    with monkeypatch.context() as patch:
        patch.setattr(control.pipette.motion.manipulator, "stop", dead)
        assert not controller.stop().result()
    assert "no answer" in controller.take_notices()[0].text


def test_no_stop_waits_for_a_slow_disk(controller, control):
    session, busy, disk = controller.station.session, threading.Event(), threading.Event()
    controller.microscope.run(
        "Saving", lambda _: control.patcher.log.write(lambda: busy.set() or disk.wait(60))
    )
    assert busy.wait(30)
    try:
        assert controller.stop("first").result(20) and controller.stop("second").result(20)
    finally:
        disk.set()
    wait(lambda: [event.text for event in session.events() if event.kind == "stop"] == ["first", "second"])
