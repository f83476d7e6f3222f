import zipfile
from collections import Counter

from autopatcher.app import keeping_log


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


def test_no_shortcut_has_two_meanings(window):
    keys = Counter(command.shortcut().toString() for command in window.commands)
    assert [key for key, count in keys.items() if key and count > 1] == []
