"""Attempts through the real L&N, HEKA and NI drivers against the emulators, with faults on the wire."""

import itertools
from contextlib import ExitStack, closing, contextmanager

import pytest

from autopatcher.app import Config, Controller, emulate_rig, open_workstation
from autopatcher.core import AutopatcherError, CancelToken, WallClock
from autopatcher.devices import SAFE_VALVES
from autopatcher.diary import Session
from autopatcher.patching import Outcome, Phase, Target
from autopatcher.sim.emulators import Fault
from tests.bench import BLIND, QUICK, script_biology, script_tissue, soma
from tests.emulated import BRISK, PATIENT, SHALLOW_UM, eventually, never_relative

GLITCHES = (
    Fault.LOST_BYTE,
    Fault.GARBLED_BYTE,
    Fault.NAK,
    Fault.SILENCE,
    Fault.STALE_REPLY,
    Fault.LATE_REPLY,
)
NAMES = dict.fromkeys((*GLITCHES, Fault.SERIAL_UNPLUGGED, Fault.LIMIT_SWITCH), "L&N SM-5") | {
    Fault.PATCHMASTER_CLOSED: "amplifier",
    Fault.USB_UNPLUGGED: "NI board Dev1",
    Fault.BUFFER_OVERFLOW: "NI board Dev1",
    Fault.EMPTY_SUPPLY: "pressure supply",
    Fault.DEAD_CAMERA: "Camera",
}


class Lab:
    def __init__(self, emulation, station):
        self.devices, self.world, self.station = emulation.devices, emulation.devices.world, station
        self.truth, self.patcher, self.pipette = (
            self.world.stations[0],
            station.patchers[0],
            station.rig.pipettes[0],
        )
        self.world.slice._give_um[:], self.world.slice._contact_mohm[:] = 2.0, 1.2
        station.rig.chamber.surface_um = (0.0, 0.0, self.world.slice.tissue.surface_z_um(0, 0))
        self.pipette.motion.update_tip(self.truth.tip_um)

    def patch(self, phase=Phase.BATH, meanwhile=lambda cancel: None):
        cancel = CancelToken()
        watcher = self.world.clock.every(0.03, lambda: meanwhile(cancel), "test")
        try:
            return self.patcher.start(Target(SHALLOW_UM), cancel, phase=phase)
        finally:
            watcher.stop()

    def moving(self):
        with self.world.present():
            return any(axes.moving for axes in (self.truth.axes, self.world.stage, self.world.focus))


@contextmanager
def open_lab(folder, controller="sm5", **traits):
    with pytest.MonkeyPatch.context() as patch, ExitStack() as opened:
        script_tissue(patch, [soma(0, SHALLOW_UM)])
        script_biology(patch, growth_per_s=3.0, **traits)
        config = Config().changed(QUICK).changed(BLIND).changed(BRISK).changed(PATIENT)
        config = config.changed({"rig": {"microscope": {"live_frames_per_s": 1}}})
        emulation = opened.enter_context(emulate_rig(config, WallClock(), controller=controller))
        session = opened.enter_context(ExitStack())
        lab = Lab(
            emulation, session.enter_context(open_workstation(emulation.config, WallClock(), folder / "s"))
        )
        lab.end_session = session.close
        yield lab
        never_relative(emulation.devices)


@pytest.mark.parametrize("controller", ["sm5", "sm10"])
def test_an_attempt_reaches_whole_cell_through_glitches_in_every_phase(tmp_path, controller):
    glitches, struck = itertools.cycle((*GLITCHES, Fault.BUFFER_OVERFLOW)), []
    with open_lab(tmp_path, controller) as lab:

        def glitch(_):
            # Counted in requests, so that two never strike the same one however slow the computer is.
            requests, phase = len(lab.devices.manipulator_commands), lab.patcher.status().phase
            if not struck or requests > struck[-1][0] + (60 if phase is struck[-1][1] else 12):
                struck.append((requests, phase, next(glitches)))
                lab.devices.inject(struck[-1][2], times=1)

        result = lab.patch(meanwhile=glitch)
        assert result.outcome is Outcome.WHOLE_CELL, result
        assert lab.truth.tip_um[2] > 5 and not lab.truth.glass.broken
        assert len({fault for *_, fault in struck}) == len(GLITCHES) + 1
        assert len({phase for _, phase, _ in struck}) >= 6
        assert lab.station.session.simulated and lab.station.session.attempts()[0].seal_mohm > 500


def suffer(lab, window, fault, phase, ripe):
    """Start `phase`, inject `fault` once `ripe()`, and check all that must hold afterwards."""
    struck, shown = [], []

    def operator(cancel):
        if not struck and lab.patcher.status().phase is phase and ripe():
            lab.devices.inject(fault)
            struck.append(fault)
        # A cell is not given up for motors that it does not need; the window says so, and the operator stops.
        shown.extend(window.faults() if struck else ())
        if phase is Phase.BREAK_IN and any("L&N" in text for text in shown):
            cancel.cancel("stop button")

    try:
        try:
            assert lab.patch(phase, operator).outcome is Outcome.STOPPED
            message = next(text for text in shown if "L&N" in text)
        except AutopatcherError as error:
            message = str(error)
        assert struck and NAMES[fault] in message, message
        assert fault in (Fault.NAK, Fault.SERIAL_UNPLUGGED) or eventually(lambda: not lab.moving(), limit_s=2)
        pneumatics, highest_mbar = lab.truth.pneumatics, 5 if phase is Phase.BREAK_IN else 40
        if fault is not Fault.USB_UNPLUGGED:
            eventually(lambda: -5 < pneumatics.pipette_mbar < highest_mbar)
    finally:
        lab.devices.clear_faults()
        lab.station.reconnect(CancelToken())
    assert not lab.moving()
    eventually(lambda: not window.faults() and lab.pipette.status().fit)
    assert phase is not Phase.BREAK_IN or pneumatics.commanded == SAFE_VALVES
    with Session.open(lab.station.session.folder, read_only=True) as diary:
        assert all(attempt.outcome and attempt.end_s for attempt in diary.attempts())
        assert diary.phases()[-1].reason in (message, "stop button")


class TestOnTheWayToTheCell:
    @pytest.fixture(scope="class")
    @staticmethod
    def rig(tmp_path_factory):
        with open_lab(tmp_path_factory.mktemp("lab")) as lab, closing(Controller(lab.station)) as window:
            slow = {"patching": {"approach": {"speed_um_s": 6}}, "rig": {"safety": {"stale_limit_s": 2}}}
            lab.station.reconfigure(lab.station.config.changed(slow))
            lab.patch(meanwhile=stop_in(lab, Phase.APPROACH))
            yield lab, window

    @pytest.mark.parametrize(
        "fault",
        [
            Fault.GARBLED_BYTE,
            Fault.NAK,
            Fault.SILENCE,
            Fault.SERIAL_UNPLUGGED,
            Fault.LIMIT_SWITCH,
            Fault.PATCHMASTER_CLOSED,
            Fault.USB_UNPLUGGED,
            Fault.BUFFER_OVERFLOW,
        ],
    )
    def test_while_moving_in_tissue(self, rig, fault):
        lab, window = rig
        suffer(lab, window, fault, Phase.APPROACH, lambda: lab.moving() and lab.pipette.motion.in_tissue())
        lab.pipette.motion.withdraw(lab.pipette.motion.way_out_um(), 25, CancelToken())

    def test_a_dead_camera(self, rig):
        suffer(*rig, Fault.DEAD_CAMERA, Phase.POSITION, lambda: True)

    def test_an_empty_supply(self, rig):
        lab, config = rig[0], rig[0].station.config
        lab.pipette.pressure.vent()
        lab.devices.inject(Fault.EMPTY_SUPPLY)
        lab.station.reconfigure(config.changed({"rig": {"pressure": {"settle_limit_s": 2}}}))
        try:
            suffer(*rig, Fault.EMPTY_SUPPLY, Phase.BATH, lambda: True)
        finally:
            lab.station.reconfigure(config)


class TestOnTheCell:
    @pytest.fixture(scope="class")
    @staticmethod
    def rig(tmp_path_factory):
        with (
            open_lab(tmp_path_factory.mktemp("lab"), rupture_mbar=-5000.0) as lab,
            closing(Controller(lab.station)) as window,
        ):
            lab.patch(meanwhile=stop_in(lab, Phase.BREAK_IN))
            lab.station.reconfigure(lab.station.config.changed({"rig": {"safety": {"stale_limit_s": 2}}}))
            yield lab, window

    @pytest.mark.parametrize(
        "fault", [Fault.LOST_BYTE, Fault.SERIAL_UNPLUGGED, Fault.PATCHMASTER_CLOSED, Fault.USB_UNPLUGGED]
    )
    def test_under_suction_the_seal_and_its_holding_potential_are_kept(self, rig, fault):
        lab, window = rig
        suffer(lab, window, fault, Phase.BREAK_IN, lambda: lab.truth.pneumatics.pipette_mbar < -50)
        assert lab.pipette.holds_cell() and lab.truth.headstage.holding_mv == -70


def stop_in(lab, phase):
    return lambda cancel: lab.patcher.status().phase is phase and cancel.cancel("stop button")
