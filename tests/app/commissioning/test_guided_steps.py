"""Each mistake that the emulators can be wired with is found, and corrected where settings can."""

from contextlib import ExitStack

import numpy as np
import pytest

from autopatcher.app import Config, load_config
from autopatcher.app._calibrations import load_calibrations
from autopatcher.app._emulation import hardware_for
from autopatcher.app._home import calibrations_path
from autopatcher.app._simulation import Simulation
from autopatcher.app.commissioning import SKIP, Commissioning, Question
from autopatcher.core import Cancelled, CancelToken, InputError, VirtualClock
from autopatcher.devices import SAFE_VALVES, Valve
from autopatcher.sim.emulators import EmulatedRig, Fault, Quirks, Wiring
from tests.bench import QUICK
from tests.emulated import PATIENT, Bystander, eventually, moves_sent, small_world


class Lab:
    def __init__(self, rig, changes):
        self.rig, self.station = rig, rig.world.stations[0]
        config = Config(hardware=hardware_for(rig.addresses)).changed(PATIENT).changed(changes)
        self.commissioning = Commissioning(config)

    def run(self, title, operator=None):
        (step,) = [step for step in self.commissioning.steps() if step.title.endswith(title)]
        self.commissioning.run(step, operator or Bystander(self.rig.world), CancelToken())
        return {check.name: check.detail for check in self.commissioning.checks if not check.ok}

    @property
    def pipette(self):
        return self.commissioning.config.hardware.pipettes[0]


@pytest.fixture
def make_lab(tmp_path):
    with ExitStack() as stack:

        def make(changes=None, controller="sm5", quirks=None, **wiring):
            options = {"controller": controller, "wiring": Wiring(**wiring), "quirks": quirks or Quirks()}
            rig = EmulatedRig(small_world(), tmp_path, realistic_delays=False, **options)
            return Lab(stack.enter_context(rig), changes or {})

        yield make


@pytest.mark.parametrize(
    "inverted", [(Valve.SUPPLY, Valve.PIPETTE), (Valve.VACUUM, Valve.PIPETTE_VENT), tuple(Valve)], ids=str
)
def test_inverted_valves_are_found_and_the_line_is_left_vented(make_lab, inverted):
    lab = make_lab(inverted_valves=frozenset(inverted), sensor_mbar_per_v=700)
    assert lab.run("valves and leaks") == {}
    assert lab.pipette.daq.valve_open_when_high == tuple(valve not in inverted for valve in Valve)
    assert lab.station.pneumatics.commanded == SAFE_VALVES


@pytest.mark.parametrize(
    "leaking",
    [(Valve.SUPPLY, Valve.PIPETTE_VENT), (Valve.VACUUM, Valve.PIPETTE), (Valve.TANK_VENT,)],
    ids=str,
)
def test_leaking_valves_are_named(make_lab, leaking):
    lab = make_lab(leaking_valves=frozenset(leaking))
    detail = lab.run("valves and leaks")["Pipette 1, leaks"]
    assert {valve for valve in Valve if f"valve {valve.value} (" in detail} == set(leaking)
    assert not lab.commissioning.corrections


def test_without_compressed_air_no_polarity_is_guessed(make_lab, monkeypatch):
    monkeypatch.setattr("autopatcher.app.commissioning._line.Line.open.__kwdefaults__", {"limit_s": 1.0})
    lab = make_lab()
    lab.rig.inject(Fault.EMPTY_SUPPLY)
    assert "supplies are on" in lab.run("valves and leaks")["Pipette 1, valve polarity"]
    assert not lab.commissioning.corrections and lab.station.pneumatics.commanded == SAFE_VALVES


def test_the_sensor_scale_is_taken_from_the_gauge_but_not_from_a_slip(make_lab):
    lab, typed = make_lab(sensor_mbar_per_v=350), iter(["1", "140", "-14"])
    assert "repeat the step" in lab.run("sensor scale", lambda asked, _: asked.read(next(typed))).popitem()[1]
    assert not lab.commissioning.corrections
    assert lab.run("sensor scale") == {}
    assert lab.commissioning.config.rig.pressure.sensor_mbar_per_v == pytest.approx(350, rel=0.05)


@pytest.mark.parametrize(("factor", "mohm"), [(0.5, 10), (2.0, 500)])
def test_the_monitor_gain_is_taken_from_the_model_cell(make_lab, factor, mohm):
    lab = make_lab(current_monitor_factor=factor, model_cell_mohm=mohm)
    for _ in range(2):
        assert lab.run("monitor gain") == {}
        assert lab.pipette.daq.current_monitor_scale == pytest.approx(factor, rel=0.04)


def test_reversed_axes_are_turned_and_the_calibrations_made_before_are_set_aside(make_lab, tmp_path):
    lab = make_lab(reversed_units=frozenset({1, 3}))
    kept_in, home_um = calibrations_path(lab.commissioning.config), list(lab.station.axes.motor_um)
    Simulation(Config().changed(QUICK), VirtualClock()).calibrations().save(kept_in)
    assert lab.run("directions") == {}
    assert lab.station.axes.motor_um == pytest.approx(home_um, abs=0.2)
    lab.commissioning.save(tmp_path / "rig.toml")
    assert load_config(tmp_path / "rig.toml").hardware.pipettes[0].manipulator.reversed == (True, False, True)
    assert not load_calibrations(kept_in).objectives and not load_calibrations(kept_in).cleaners
    assert load_calibrations(kept_in.with_name(f"{kept_in.name}.bak")).cleaners


def test_swapped_units_fail(make_lab):
    lab = make_lab()
    config, own = lab.commissioning.config, lab.pipette.model_dump() | {"manipulator": {"units": (2, 1, 3)}}
    lab.commissioning.config = config.changed({"hardware": {"pipettes": [own]}})
    assert list(lab.run("directions")) == [f"Manipulator 1, direction of {axis}" for axis in "XY"]


def test_true_speeds_pass_and_a_wrong_step_size_is_measured(make_lab):
    lab = make_lab({"hardware": {"stage": {"full_step_um": (2.0, 4.0)}}})
    assert lab.run("Manipulator 1, speeds") == {} and not lab.commissioning.corrections
    assert lab.run("Stage, speeds") == {}
    assert lab.commissioning.config.hardware.stage.full_step_um == pytest.approx((4, 4), rel=0.15)


@pytest.mark.parametrize("controller", ["sm5", "sm10"])
def test_a_controller_that_ignores_the_step_rate_is_run_by_its_stages(make_lab, controller):
    lab = make_lab(controller=controller, quirks=Quirks(run_speed_governs_moves=True))
    assert lab.run("Stage, speeds") == {}
    stage = lab.commissioning.config.hardware.stage
    assert (stage.speed_control, stage.microsteps_per_step) == ("stages", Quirks().microsteps_per_step)
    assert stage.fast_stages_um_s[:2] == pytest.approx((320, 400), rel=0.4)


def test_pixel_size_and_the_directions_of_stage_and_focus_are_measured(make_lab, tmp_path):
    wrong_focus = {"rig": {"microscope": {"focus_up_is_positive": False}}}
    lab = make_lab(wrong_focus, pixel_size_known=False, reversed_units=frozenset({5}))
    assert lab.run("Focus direction") == {} and lab.run("Pixel size") == {}
    lab.commissioning.save(tmp_path / "rig.toml")
    config = load_config(tmp_path / "rig.toml")
    assert config.rig.microscope.focus_up_is_positive and config.hardware.stage.reversed == (False, True)
    camera = load_calibrations(calibrations_path(config)).objectives["40x"].camera
    assert np.diag(camera.matrix) == pytest.approx(
        [lab.rig.world.settings.optics.pixel_size_um] * 2, rel=0.03
    )


def test_nothing_is_touched_before_the_operator_confirms(make_lab):
    lab = make_lab()
    for step in lab.commissioning.steps():
        lab.commissioning.run(step, lambda *_: SKIP, CancelToken())
    assert (
        not lab.rig.manipulator_commands and not lab.rig.amplifier_commands and not lab.commissioning.checks
    )


def test_a_stop_halts_a_guided_move(make_lab):
    lab, cancel = make_lab(), CancelToken()
    watcher = lab.rig.world.clock.every(0.01, lambda: moves_sent(lab.rig) and cancel.cancel(), "stop")
    step = next(step for step in lab.commissioning.steps() if step.title.endswith("speeds"))
    home_um = np.array(lab.station.axes.motor_um)
    with pytest.raises(Cancelled):
        lab.commissioning.run(step, Bystander(lab.rig.world), cancel)
    watcher.stop()
    eventually(lambda: not lab.station.axes.moving)
    assert abs(home_um - lab.station.axes.motor_um).max() < 150


def test_answers_are_read_as_people_type_them():
    gauge = Question("gauge", "", unit="mbar", limits=(-1000, 1000))
    assert [gauge.read(text) for text in (" −201,5 ", "1", "20 mbar", "S")] == [-201.5, 1, 20, SKIP]
    for text in ("", "nan", "2000", "high"):
        with pytest.raises(InputError, match="-1000 to 1000 mbar"):
            gauge.read(text)
