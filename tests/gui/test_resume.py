"""The question that the program asks when it starts after a kill."""

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication, QMessageBox

from autopatcher.app import unfinished_session
from autopatcher.diary import Session
from autopatcher.gui import _application, run_window
from autopatcher.patching import Phase
from tests.bench import script_tissue
from tests.gui.conftest import PATIENT
from tests.kills import kill


def start(config, answer, monkeypatch, work):
    """Run the program, press `answer` in its first question, and `work(window)`. Gives that question."""
    asked = []

    def press():
        box = QApplication.activeModalWidget()
        assert isinstance(box, QMessageBox)
        buttons = {button.text(): button for button in box.buttons()}
        asked.extend((box.text(), set(buttons)))
        buttons[answer].click()

    monkeypatch.setattr(QApplication, "platformName", staticmethod(lambda: "a screen"))
    monkeypatch.setattr(_application, "run_until_closed", work)
    QTimer.singleShot(0, press)
    assert run_window(config.changed(PATIENT)) == 0
    return asked


def test_the_next_start_offers_to_resume_and_to_retract(private_home, monkeypatch, qtbot):
    words = kill(private_home, Phase.APPROACH, after_s=4, delay_s=0)
    script_tissue(monkeypatch)
    (note,) = private_home.glob("open-session-*.json")
    as_the_kill_left_it, seen = note.read_bytes(), {}

    for answer in ("Resume it", "Resume it and retract", "Begin a new session"):

        def work(window, answer=answer):
            qtbot.waitUntil(lambda: not window.pipette.doing, timeout=60_000)
            seen[answer] = (
                window.station.session.folder == words.folder,
                window.pipette.pipette.motion.in_tissue(),
            )

        note.write_bytes(as_the_kill_left_it)
        question, choices = start(words.config, answer, monkeypatch, work)
        assert words.folder.name in question and "Pipette 1 may still be in the slice" in question
        assert unfinished_session(words.config) is None
    assert choices == set(seen)
    assert list(seen.values()) == [(True, True), (True, False), (False, False)]
    with Session.open(words.folder) as session:
        assert [attempt.outcome for attempt in session.attempts()] == ["interrupted"]


def test_a_session_whose_disk_is_away_is_asked_about_and_found_on_another_try(private_home, monkeypatch):
    words = kill(private_home, Phase.APPROACH, after_s=4, delay_s=0)
    away, asked = words.folder.rename(private_home / "away"), []

    def answer(question, choices, _):
        asked.append(question)
        if away.exists():
            away.rename(words.folder)
        return choices[0]

    monkeypatch.setattr(_application, "_ask", answer)
    assert _application._ask_to_resume(words.config)[0].folder == words.folder
    assert "is not there" in asked[0] and "Pipette 1 may still be in the slice" in asked[0]
