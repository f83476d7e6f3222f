"""The real drivers against the emulators."""

import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import pytest

from autopatcher.app._emulation import hardware_for
from autopatcher.app._hardware import open_hardware
from autopatcher.app._hardware_settings import HardwareSettings
from autopatcher.core import Cancelled, CancelToken, InputError, WallClock, validate_settings
from autopatcher.devices import SAFE_VALVES, ClampMode, DeviceError, Valve
from autopatcher.sim.emulators import EmulatedRig, Fault, Quirks, Wiring
from tests.emulated import MOVES, eventually, never_relative, small_world

BOTH = pytest.mark.parametrize("model", ["sm5", "sm10"])
STOP, SET_FAST_RATE = 0x00FF, 0x003D


def travel(positioner, target_um, speed_um_s=1000):
    positioner.move_to(target_um, speed_um_s)
    eventually(lambda: not positioner.is_moving())


def next_blocks(daq):
    blocks = []
    eventually(lambda: blocks.extend(daq.read_blocks()) or blocks)
    return blocks


@pytest.fixture
def emulate(tmp_path):
    with ExitStack() as stack:

        def start(model="sm5", **options):
            options = {"realistic_delays": False, **options}
            rig = stack.enter_context(EmulatedRig(small_world(), tmp_path, controller=model, **options))
            stack.callback(never_relative, rig)
            return rig

        yield start


def settings_for(rig, **changes):
    values = hardware_for(rig.addresses).model_dump()
    values["pipettes"][0]["amplifier"]["reply_limit_s"] = 1.0
    for table, own in changes.items():
        values["pipettes"][0][table].update(own)
    return validate_settings(HardwareSettings, values, "test")


@contextmanager
def opened(rig, **changes):
    with open_hardware(settings_for(rig, **changes), rig.world.clock) as hardware:
        yield hardware, hardware.devices.pipettes[0]


@BOTH
def test_every_device_works_and_reports_itself(emulate, model):
    rig = emulate(model, realistic_delays=True)
    assert hardware_for(rig.addresses).emulated
    with open_hardware(hardware_for(rig.addresses), rig.world.clock) as hardware:
        devices, station = hardware.devices, rig.world.stations[0]
        pipette = devices.pipettes[0]
        target = np.add(pipette.manipulator.position_um(), (-30, 20, 10))
        travel(pipette.manipulator, target)
        travel(devices.stage, (15, -25))
        travel(devices.focus, (-20,))
        assert station.axes.motor_um == pytest.approx(target, abs=0.1)
        assert rig.world.stage.motor_um == pytest.approx([15, -25], abs=0.1)
        assert rig.world.focus.motor_um == pytest.approx([-20], abs=0.1)

        pipette.amplifier.set_holding_mv(-70)
        pipette.amplifier.set_gain(0.5)
        pipette.amplifier.set_mode(ClampMode.CURRENT)
        state = pipette.amplifier.state()
        assert (state.mode, state.holding_mv, state.gain_mv_per_pa) == (ClampMode.CURRENT, -70, 0.5)
        assert (station.headstage.mode, station.headstage.gain_mv_per_pa) == (ClampMode.CURRENT, 0.5)

        block = next_blocks(pipette.daq)[-1]
        assert (block.rate_hz, len(block.current_v)) == (12_000, 120)
        assert block.end_time_s <= rig.world.clock.now()
        assert devices.camera.snap().shape == devices.camera.shape_px == (260, 348)
        assert hardware.pixel_size_um == pytest.approx(0.46)
        assert len(hardware.versions()) == 4
        assert all(sign in hardware.traffic() for sign in ("> 16 00 48 05", "VHold -70", "valve lines 00101"))


def test_without_pipettes_it_is_a_microscope(emulate):
    rig = emulate(wiring=Wiring(pixel_size_known=False))
    microscope = hardware_for(rig.addresses).microscope
    with open_hardware(HardwareSettings(kind="real", microscope=microscope), rig.world.clock) as hardware:
        assert (hardware.devices.pipettes, hardware.devices.stage, hardware.pixel_size_um) == ([], None, None)
        assert hardware.devices.camera.live_frame().shape == (260, 348)
    assert rig.manipulator_commands == []


@BOTH
def test_leaving_halts_vents_and_restores_the_speeds(emulate, model):
    rig = emulate(model)
    with pytest.raises(KeyError), opened(rig) as (_, pipette):
        pipette.daq.set_valves(frozenset({Valve.SUPPLY}))
        pipette.manipulator.move_to(np.subtract(pipette.manipulator.position_um(), 2000), 20)
        raise KeyError
    station = rig.world.stations[0]
    assert (station.pneumatics.commanded, station.axes.moving) == (SAFE_VALVES, False)
    ours, restored = (
        c.data for c in rig.manipulator_commands if (c.command, c.data[:1]) == (SET_FAST_RATE, b"\1")
    )
    assert ours != restored


@pytest.mark.parametrize(
    ("model", "quirks", "settings"),
    [
        ("sm5", Quirks(), {}),
        ("sm10", Quirks(), {"microsteps_per_step": Quirks().microsteps_per_step}),
        ("sm5", Quirks(run_speed_governs_moves=True), {"speed_control": "stages"}),
    ],
)
def test_the_speed_is_near_the_one_asked_for_and_not_above(emulate, model, quirks, settings):
    rig = emulate(model, quirks=quirks)
    with opened(rig, manipulator=settings) as (_, pipette):
        pipette.manipulator.move_to(np.subtract(pipette.manipulator.position_um(), (20_000, 0, 0)), 1200)
        axes, track = rig.world.stations[0].axes, []
        for _ in range(2):
            time.sleep(0.4)
            with rig.world.present():
                track.append((rig.world.clock.now(), axes.motor_um[0]))
        seconds, run_um = np.subtract(track[1], track[0])
        assert 700 < -run_um / seconds < 1.1 * 1200


def test_the_wiring_settings_undo_a_miswired_rig(emulate):
    wiring = Wiring(
        frozenset({2}), frozenset({Valve.SUPPLY}), current_monitor_factor=0.5, model_cell_mohm=100
    )
    rig = emulate(wiring=wiring)
    daq = {"valve_open_when_high": (False, True, True, True, True), "current_monitor_scale": 0.5}
    with opened(rig, manipulator={"reversed": (False, True, False)}, daq=daq) as (_, pipette):
        station = rig.world.stations[0]
        assert station.pneumatics.commanded == SAFE_VALVES
        target = np.add(station.axes.motor_um, (0, 10, 0))
        travel(pipette.manipulator, target)
        assert station.axes.motor_um == pytest.approx(target, abs=0.1)
        pipette.amplifier.set_gain(1.0)
        pipette.amplifier.set_holding_mv(100)
        time.sleep(0.2)
        assert next_blocks(pipette.daq)[-1].current_v.mean() == pytest.approx(1.0, rel=0.1)


@BOTH
def test_one_bad_reply_goes_unnoticed_and_gives_no_wrong_position(emulate, model):
    rig = emulate(model)
    with opened(rig) as (_, pipette):
        axes = rig.world.stations[0].axes
        for fault in (Fault.LOST_BYTE, Fault.NAK, Fault.SILENCE, Fault.STALE_REPLY, Fault.LATE_REPLY):
            rig.inject(fault, times=1)
            assert pipette.manipulator.position_um() == pytest.approx(axes.motor_um, abs=0.1), fault
            target = np.subtract(axes.motor_um, 3)
            rig.inject(fault, times=1)
            travel(pipette.manipulator, target)
            assert axes.motor_um == pytest.approx(target, abs=0.1), fault
        for _ in range(8):
            rig.inject(Fault.GARBLED_BYTE, times=1)
            assert pipette.manipulator.position_um() == pytest.approx(axes.motor_um, abs=0.11)


def test_an_sm10_whose_every_reply_is_garbled_gives_an_error_or_the_truth(emulate):
    rig = emulate("sm10")
    with opened(rig) as (_, pipette):
        truth = pipette.manipulator.position_um()
        rig.inject(Fault.GARBLED_BYTE)
        for _ in range(6):
            with suppress(DeviceError):
                assert pipette.manipulator.position_um() == pytest.approx(truth, abs=0.1)
        rig.clear_faults()
        assert pipette.manipulator.position_um() == pytest.approx(truth, abs=0.1)


LASTING = (
    Fault.LOST_BYTE,
    Fault.NAK,
    Fault.SILENCE,
    Fault.STALE_REPLY,
    Fault.LATE_REPLY,
    Fault.SERIAL_UNPLUGGED,
)


@pytest.mark.parametrize(
    ("model", "fault"), [("sm5", Fault.GARBLED_BYTE), *((m, f) for m in ("sm5", "sm10") for f in LASTING)]
)
def test_a_lasting_serial_fault_is_named_and_reconnect_halts_and_mends(emulate, model, fault):
    rig = emulate(model)
    with opened(rig) as (hardware, pipette):
        axes, manipulator = rig.world.stations[0].axes, pipette.manipulator
        manipulator.move_to(np.subtract(axes.motor_um, 2000), 10)
        rig.inject(fault)
        with pytest.raises(DeviceError, match=rf"^Manipulator 1 \(L&N SM-{model[2:]} on "):
            eventually(lambda: not manipulator.position_um())
        rig.clear_faults()
        time.sleep(1 if fault is Fault.LATE_REPLY else 0)
        hardware.reconnect()
        assert not axes.moving
        travel(manipulator, target := np.subtract(axes.motor_um, 5))
        assert manipulator.position_um() == pytest.approx(target, abs=0.1)


@BOTH
def test_a_limit_switch_halts_the_other_axes_and_can_be_left(emulate, model):
    rig = emulate(model)
    with opened(rig) as (_, pipette):
        axes = rig.world.stations[0].axes
        rig.inject(Fault.LIMIT_SWITCH)
        with pytest.raises(
            DeviceError, match=r"^Manipulator 1 .*axis X \(unit 1\) ran into its limit switch"
        ):
            travel(pipette.manipulator, np.subtract(axes.motor_um, 2000), 20)
        assert not axes.moving
        travel(pipette.manipulator, target := np.add(axes.motor_um, 5))
        assert axes.motor_um == pytest.approx(target, abs=0.1)


@BOTH
def test_a_stop_overtakes_a_move_that_waits_for_a_silent_controller(emulate, model):
    rig = emulate(model)
    with opened(rig) as (_, pipette):
        axes, manipulator = rig.world.stations[0].axes, pipette.manipulator
        travel(manipulator, np.subtract(axes.motor_um, 1), 20)

        def move():
            with suppress(DeviceError):
                manipulator.move_to(np.subtract(axes.motor_um, 2000), 20)

        before = len(rig.manipulator_commands)
        rig.inject(Fault.SILENCE)
        (mover := threading.Thread(target=move)).start()
        eventually(lambda: len(rig.manipulator_commands) > before)
        with pytest.raises(DeviceError, match="does not answer"):
            manipulator.stop()
        mover.join()
        commands = [received.command for received in rig.manipulator_commands[before:]]
        first = commands.index(STOP)
        assert commands[first : first + 3] == [STOP] * 3
        assert not set(commands[first:]) & set(MOVES)
        assert not axes.moving
        rig.clear_faults()


def test_a_stop_that_was_refused_is_delivered_later_unasked(emulate):
    rig = emulate()
    with opened(rig) as (_, pipette):
        axes = rig.world.stations[0].axes
        pipette.manipulator.move_to(np.subtract(axes.motor_um, 2000), 10)
        rig.inject(Fault.NAK)
        with pytest.raises(DeviceError, match="refused"):
            pipette.manipulator.stop()
        assert axes.moving
        rig.clear_faults()
        eventually(lambda: not axes.moving)


def test_an_idle_sm5_is_kept_alive(emulate):
    rig = emulate()
    with opened(rig):
        eventually(lambda: 0x0402 in [received.command for received in rig.manipulator_commands], 2.9)


def test_a_closed_patchmaster_is_named_and_runs_no_old_command_when_it_is_back(emulate):
    rig = emulate(quirks=Quirks(bare_answers=True))
    with opened(rig) as (hardware, pipette):
        pipette.amplifier.start_test_pulse(-10, 20)
        rig.inject(Fault.PATCHMASTER_CLOSED)
        with pytest.raises(DeviceError, match=r"^HEKA amplifier 1: PatchMaster does not answer"):
            pipette.amplifier.set_holding_mv(90)
        rig.clear_faults()
        time.sleep(0.1)
        hardware.reconnect()
        headstage = rig.world.stations[0].headstage
        assert (headstage.holding_mv, headstage.pulse_on) == (0, True)


def test_every_amplifier_command_is_understood(emulate):
    rig = emulate()
    with opened(rig) as (hardware, _):
        amplifier, headstage = hardware.amplifiers[0], rig.world.stations[0].headstage
        for gain in amplifier.gains_mv_per_pa:
            amplifier.set_gain(gain)
            assert amplifier.state().gain_mv_per_pa == headstage.gain_mv_per_pa == gain
        amplifier.set_holding_pa(-25.5)
        amplifier.start_test_pulse(5, 12.5)
        amplifier.stop_test_pulse()
        assert (headstage.holding_pa, headstage.pulse_ms, headstage.pulse_on) == (-25.5, 12.5, False)
        for action in (amplifier.zero_offset, amplifier.compensate_fast, amplifier.compensate_slow):
            action()
        amplifier.clear_slow()
        assert headstage.fast_pf > 0 == headstage.slow_share
        amplifier.zap(400, 0.1)
        assert [line.text for line in rig.amplifier_commands].count("Set E Zap") == 1
        with pytest.raises(DeviceError, match=r"^HEKA amplifier 1: PatchMaster answered .* Nonsense"):
            amplifier.send("Set E Nonsense 1")


def test_a_series_is_run_to_its_end_or_aborted(emulate):
    rig = emulate(realistic_delays=True)
    with opened(rig) as (hardware, _):
        patchmaster = hardware.amplifiers[0].patchmaster
        rig._patchmaster.acquisition.sequences_s.update(Short=0.3, Long=60)
        patchmaster.run_series("Short", CancelToken())
        assert not patchmaster.is_busy()
        cancel = CancelToken()
        threading.Timer(0.3, cancel.cancel).start()
        with pytest.raises(Cancelled):
            patchmaster.run_series("Long", cancel)
        assert not patchmaster.is_busy()
        with pytest.raises(DeviceError, match="No such thing"):
            patchmaster.run_protocol("No such thing", CancelToken())


def test_an_overflow_leaves_only_a_gap(emulate):
    rig = emulate()
    with opened(rig) as (_, pipette):
        blocks = next_blocks(pipette.daq)
        rig.inject(Fault.BUFFER_OVERFLOW, times=1)
        eventually(lambda: blocks.extend(pipette.daq.read_blocks()) or any(b.after_gap for b in blocks))
        blocks += next_blocks(pipette.daq)
        assert sum(block.after_gap for block in blocks) == 1
        assert (np.diff([block.end_time_s for block in blocks]) > 0).all()


@pytest.mark.parametrize("fault", [Fault.USB_UNPLUGGED, Fault.BUFFER_OVERFLOW])
def test_a_lost_board_is_named_and_comes_back_safe(emulate, fault):
    rig = emulate()
    with opened(rig) as (hardware, pipette):
        pipette.daq.set_valves(frozenset({Valve.VACUUM}))
        rig.inject(fault)
        with pytest.raises(DeviceError, match=r"^NI board Dev1: .*reconnect"):
            eventually(lambda: pipette.daq.read_blocks() is None)
        rig.clear_faults()
        hardware.reconnect()
        assert rig.world.stations[0].pneumatics.commanded == SAFE_VALVES
        assert next_blocks(pipette.daq)[0].after_gap


def test_the_first_valve_command_after_replugging_needs_no_reconnect(emulate):
    rig = emulate()
    with opened(rig) as (hardware, pipette):
        rig.inject(Fault.USB_UNPLUGGED)
        with pytest.raises(DeviceError, match=r"^NI board Dev1"):
            pipette.daq.set_valves(SAFE_VALVES)
        with pytest.raises(DeviceError, match=r"^NI board Dev1"):
            eventually(hardware.reconnect)
        rig.clear_faults()
        pipette.daq.set_valves(SAFE_VALVES)
        assert rig.world.stations[0].pneumatics.commanded == SAFE_VALVES


def test_a_dead_camera_is_named_and_mended(emulate):
    rig = emulate()
    with opened(rig) as (hardware, _):
        camera = hardware.devices.camera
        rig.inject(Fault.DEAD_CAMERA)
        for action in (camera.snap, hardware.reconnect):
            with pytest.raises(DeviceError, match=r"^Micro-Manager camera"):
                action()
        rig.clear_faults()
        hardware.reconnect()
        assert camera.snap().shape == camera.shape_px


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"daq": {"device": "Dev7"}}, r"NI board Dev7: .*boards on this computer: Dev1"),
        (
            {"daq": {"current_input": 12}},
            "NI board Dev1: .*lacks one of the inputs",
        ),
        ({"daq": {"board_rate_hz": 100_000}}, "NI board Dev1: .*board_rate_hz"),
        ({"manipulator": {"units": (1, 2, 30)}}, r"Manipulator 1 .*unit 30\) is not on this controller"),
    ],
)
def test_a_wrong_setting_opens_nothing_and_leaves_nothing_running(emulate, changes, message):
    rig = emulate()
    with pytest.raises(DeviceError, match=message), opened(rig, **changes):
        pass
    assert not [thread for thread in threading.enumerate() if thread.name.startswith(("NI ", "L&N", "HEKA"))]


def test_simulator_settings_open_no_device():
    with pytest.raises(InputError, match=r"hardware\.kind"), open_hardware(HardwareSettings(), WallClock()):
        pass


PIPETTE = {"amplifier": {"folder": "batch"}}
SECOND = {
    "manipulator": {"units": [7, 8, 9]},
    "amplifier": {"folder": "batch", "headstage": 2},
    "daq": {"device": "Dev2"},
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controllers": []}, "Manipulator 1 is on the controller L&N, which controllers lacks"),
        ({"stage": {"units": [3, 4]}}, "unit 3 of L&N is used twice"),
        ({"stage": {"units": [4, 5, 6]}}, "Stage needs 2 units"),
        ({"stage": {"units": [4, 5], "reversed": [True]}}, "reversed needs one entry"),
        ({"stage": {"units": [4, 5]}, "microscope": {"use_stage": True}}, "there is one stage"),
        ({"microscope": {"route": "pymmcore-plus"}}, "needs config_file"),
        ({"pipettes": [PIPETTE, SECOND | {"daq": {}}]}, "Dev1/ai0 is used twice"),
        ({"pipettes": [PIPETTE, SECOND | PIPETTE]}, "headstage 1 is used twice"),
    ],
)
def test_contradictory_settings_are_refused(changes, message):
    sound = {"kind": "real", "controllers": [{"port": "COM3"}], "pipettes": [PIPETTE, SECOND]}
    assert not validate_settings(HardwareSettings, sound, "rig.toml").emulated
    with pytest.raises(InputError, match=message):
        validate_settings(HardwareSettings, sound | changes, "rig.toml")
