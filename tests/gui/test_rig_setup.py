from contextlib import closing, contextmanager
from unittest.mock import Mock

import pytest
from PyQt5.QtCore import QEventLoop, QTimer

from autopatcher.app import Config, load_config, save_config, save_user_config, user_config_path
from autopatcher.gui import _application, run_window
from autopatcher.gui._practice import Practice
from autopatcher.gui._window import MainWindow
from tests.bench import QUICK, script_tissue
from tests.emulated import PATIENT, moves_sent


@pytest.fixture
def emulation(monkeypatch):
    script_tissue(monkeypatch)
    with closing(Practice()) as practice:
        yield practice.behind(practice.start(Config().changed(QUICK).changed(PATIENT)))


def on_rig(emulation, **hardware):
    config = emulation.config.changed({"hardware": hardware})
    return config.model_dump(include={"hardware", "files"})


def test_a_rig_is_loaded_corrected_and_started(emulation, operator, tmp_path):
    window = operator.window
    save_config(
        emulation.config.changed({"rig": {"microscope": {"focus_up_is_positive": False}}}),
        tmp_path / "r.toml",
    )
    operator.menu("Rig set-up…")
    panel = window.tools["Rig set-up"].content
    operator.press("Load a rig's settings…", tmp_path / "r.toml")
    operator.press("Find ports and boards")
    operator.wait(lambda: "Serial ports" in panel.found.text() and panel.steps.rows)
    assert panel.form.isVisible() and panel.form.value() == emulation.config.hardware
    panel.tabs.setCurrentIndex(1)

    for title, answers in (("Stage, speeds", []), ("Focus direction", ["Closer together"])):
        panel.steps.select(panel.steps.rows.index((title,)))
        operator.press("Run the chosen step")
        for answer in ["No pipette is fitted: start", *answers]:
            operator.wait(
                lambda answer=answer: panel.question.question and answer in panel.question.question.choices
            )
            operator.press(answer)
        if not answers:
            operator.wait(lambda: moves_sent(emulation.devices))
            window.stop()
            operator.wait(lambda: not window.controller.microscope.doing)
            assert not emulation.devices.world.stage.moving
    operator.press("Save and start on this rig")
    assert window.next_launch[0].rig.microscope.focus_up_is_positive
    assert load_config(user_config_path().with_name("emulated-rig.toml")) == window.next_launch[0]
    assert (
        user_config_path().with_name("emulated-rig-report.txt").exists() and not user_config_path().exists()
    )


def test_a_pulled_cable_is_named_and_reconnect_mends_it_in_the_same_session(emulation, make_operator):
    operator = make_operator(on_rig(emulation))
    window = operator.window
    emulation.command("serial unplugged")
    operator.wait(lambda: "L&N SM-5" in window.faults.text() and operator.button("Reconnect").isVisible())
    emulation.command("clear")
    operator.press("Reconnect")
    operator.wait_for_notice("Reconnected")
    operator.wait(lambda: not window.faults.text())

    operator.menu("Rig set-up…")
    window.tools["Rig set-up"].content.tabs.setCurrentIndex(1)
    operator.press("Check the devices", "End the session")
    assert window.next_launch == (Config(), None) and window.next_set_up == window.station.config


def test_without_manipulator_and_amplifier_the_window_is_a_microscope(emulation, make_operator):
    operator = make_operator(on_rig(emulation, pipettes=[], controllers=[], stage=None))
    microscope, focus = operator.window.controller.microscope, emulation.devices.world.focus
    before_um = focus.motor_um[0]
    microscope.focus_by(5)
    stack = microscope.acquire_stack(2, 2, 2)
    operator.wait(stack.done)
    assert len(stack.result().pixels) == 3 and focus.motor_um[0] == pytest.approx(before_um + 5, abs=0.1)
    operator.menu("Reconnect")
    operator.wait_for_notice("Reconnected")
    assert not [notice.text for _, notice in operator.window.notices.history if notice.level != "info"]


def test_a_rig_that_cannot_be_opened_leads_to_its_set_up_and_on_to_practice(qapp, monkeypatch, tmp_path):
    absent = {"route": "pymmcore-plus", "config_file": str(tmp_path / "absent.cfg")}
    config = Config().changed({"hardware": {"kind": "real", "microscope": absent}})
    errors, seen, present = [], [], MainWindow.present

    def act(window):
        commands = {command.text(): command for command in window.commands}
        seen.append(
            (
                window.station.session.description,
                [tool.content.commissioning.config for tool in window.tools.values()],
            )
        )
        if "Serial unplugged" in commands:
            window.close()
        else:
            commands["Start an emulated rig"].trigger()

    monkeypatch.setattr(
        _application, "_ask_what_now", lambda error: errors.append(str(error)) or "Set up the rig…"
    )
    monkeypatch.setattr(MainWindow, "present", lambda w: (present(w), QTimer.singleShot(0, lambda: act(w))))
    script_tissue(monkeypatch)
    assert run_window(config) == 0
    assert len(errors) == 1 and "absent.cfg" in errors[0]
    assert seen == [("Simulated rig, seed 1", [config]), ("Emulated rig", [])]
    qapp.processEvents()
    next_question = QEventLoop()
    QTimer.singleShot(0, lambda: next_question.exit(7))
    assert next_question.exec() == 7


def test_settings_saved_while_practising_keep_the_labs_own_rig(emulation):
    own, longer = load_config("szeged-rig"), {"patching": {"whole_cell": {"hold_s": 99}}}
    save_config(own, user_config_path())
    edited = emulation.config.changed(longer).changed({"rig": {"pressure": {"safe_mbar": 11}}})
    save_user_config(edited, emulation.config)
    assert load_config(user_config_path()) == own.changed(longer)


def test_the_set_up_over_a_simulator_starts_from_the_labs_own_settings(operator, window):
    save_config(load_config("szeged-rig"), user_config_path())
    operator.menu("Rig set-up…")
    assert window.tools["Rig set-up"].content.commissioning.config == load_config("szeged-rig")


def test_a_restart_onto_a_real_rig_asks_about_a_pipette_left_in_the_slice(qapp, monkeypatch):
    real, asked, opened = load_config("szeged-rig"), [], []

    @contextmanager
    def open_window(config, tissue, practice, resume):
        opened.append(resume)
        yield Mock(next_launch=(real, None) if len(opened) == 1 else None, next_set_up=None)

    monkeypatch.setattr(_application, "open_window", open_window)
    monkeypatch.setattr(_application, "run_until_closed", lambda _: None)
    monkeypatch.setattr(_application, "_ask_to_resume", lambda config: asked.append(config) or (None, False))
    _application.run_application(Config(), None)
    assert asked == [Config(), real]
