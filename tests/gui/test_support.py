import threading
import zipfile
from collections import Counter

from autopatcher.app import keeping_log
from tests.app.test_disk_faults import full


def test_an_unforeseen_error_in_a_loop_stops_the_rig_and_offers_a_bundle(operator, window, tmp_path):
    pipette = window.pipette.pipette
    window.station.session.add_note(0.0, "donor 17")
    window.pipette.set_pressure(200).result()
    with keeping_log():
        pipette.monitor.listeners.append(lambda _: pipette.monitor.listeners.pop() and 1 / 0)
        operator.qtbot.waitUntil(lambda: "Unexpected error" in window.tools, timeout=60_000)
    assert any("ZeroDivisionError" in text for text in operator.notices())
    window.notices.history.clear()
    operator.wait(lambda: pipette.pressure.target_mbar == 30)

    operator.press("Save a support bundle…", tmp_path / "b.zip", within=window.tools["Unexpected error"])
    operator.wait_for_notice("Saved")
    with zipfile.ZipFile(tmp_path / "b.zip") as bundle:
        assert b"ZeroDivisionError" in bundle.read("autopatcher.log")
        assert b"stop: an unexpected error" in bundle.read("events.txt")
        assert not any(b"donor 17" in bundle.read(name) for name in bundle.namelist())


def test_an_error_on_any_thread_stops_the_rig(operator, window, monkeypatch):
    def fail(*_):
        raise ZeroDivisionError

    strikes = (
        lambda: threading.Thread(target=fail).start(),
        lambda: monkeypatch.setattr(window.station.rig.microscope, "live_frame", fail),
        lambda: window.tasks.run("", fail),
        lambda: window.controller.microscope.run("Failing", fail),
        lambda: window.every(0.01, fail),
    )
    pressure = window.pipette.pipette.pressure
    for count, strike in enumerate(strikes, 1):
        window.pipette.set_pressure(200).result()
        strike()
        operator.qtbot.waitUntil(lambda: pressure.target_mbar == 30, timeout=60_000)
        operator.qtbot.waitUntil(lambda n=count: sum("ZeroDiv" in each for each in operator.notices()) == n)
        window.controller.stop().result()
    window.notices.history.clear()


def test_what_the_disk_refuses_can_be_saved_elsewhere(operator, window, tmp_path):
    session = window.station.session
    with full(session.folder):
        window.station.note("manual", "the last word")
        window.ask.answers.append(None)
        assert not window.close()
        operator.menu("Save unwritten data elsewhere…", tmp_path)
        operator.wait_for_notice("has been copied")
    assert "the last word" in next(tmp_path.glob("*-rescued/*.txt")).read_text("utf-8")
    operator.wait(lambda: "the last word" in [event.text for event in session.events()])


def test_no_shortcut_has_two_meanings(window):
    keys = Counter(command.shortcut().toString() for command in window.commands)
    assert [key for key, count in keys.items() if key and count > 1] == []
