import numpy as np
import pytest

from autopatcher.app import sessions_folder
from autopatcher.diary import Session
from autopatcher.io.recordings import read_recording
from tests.diary.days import add_attempt, new_session


def tool(operator, title):
    operator.wait(lambda: title in operator.window.tools and operator.window.tools[title].isVisible())
    return operator.window.tools[title].content


def pick(box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())


def test_details_are_asked_once_for_each_slice_and_reach_the_export(operator, window, tmp_path):
    session = window.station.session
    add_attempt(session)
    operator.menu("Slice details…")
    form = tool(operator, "Slice details")
    form.editors["donor__name"].setText("M7")
    form.editors["slice_name"].setText("first")
    form.editors["donor__age"].setCurrentText("old")
    operator.press("Save", within=form)
    operator.wait_for_notice("is not an age")
    window.ask.answers.append(None)
    assert not window.tools["Slice details"].close()
    form.editors["donor__age"].setCurrentText("P56")
    operator.press("Save", within=form)
    operator.wait_for_notice("details of slice 1")

    operator.menu("Slice details…")
    pick(form.choice, "A new slice")
    operator.press("Save", within=form)
    operator.wait_for_notice("details of slice 2")
    kept = [
        (each.first_attempt, each.details.donor__name, each.details.slice_name) for each in session.slices()
    ]
    assert kept == [(1, "M7", "first"), (2, "M7", "")]

    operator.menu("Table of cells…", tmp_path / "cells.csv")
    operator.wait_for_notice("cells.csv")
    assert "M7.first" in (tmp_path / "cells.csv").read_text("utf-8")


def test_a_past_day_is_browsed_overruled_and_exported(operator, window, tmp_path):
    folder = sessions_folder(window.station.config) / "2020-01-01"
    with new_session(folder) as past:
        add_attempt(past)
        add_attempt(past, steps_pa=(-50, 200))
    (folder.parent / "broken").mkdir()
    (folder.parent / "broken" / "diary.sqlite").write_text("not a diary")
    operator.menu("Past sessions…")
    days = tool(operator, "Sessions")
    assert days.days.rows[0][:2] == ("broken", "Unreadable")
    assert days.days.rows[days.days.selected] == ("2020-01-01", "Simulated", "2", "2")

    days.attempts.select(0)
    operator.press("Sweeps", within=days)
    browser = tool(operator, "Sweeps")
    operator.wait(lambda: len(browser.sweeps.rows) == 4)
    browser.sweeps.select(3)
    np.testing.assert_allclose(browser.traces.marks["peak"].getData()[0], [120, 180, 240], atol=0.1)
    assert browser.dots.getData()[0] == pytest.approx([160, 170], rel=0.02)
    assert browser.evidence.rows

    pick(browser.overrule, "Stuttering")
    operator.wait(lambda: browser.cells.rows[0][1] == "Stuttering")
    with Session.open(folder, read_only=True) as past:
        assert [attempt.cell_type for attempt in past.attempts()] == ["stuttering", ""]
    operator.press("NWB file…", tmp_path / "past.nwb", within=days)
    operator.wait_for_notice("past.nwb")
    assert len(read_recording(tmp_path / "past.nwb").sweeps) == 4


def test_files_of_other_programs_open_by_a_drop_and_a_foreign_one_is_refused(operator, real_data, tmp_path):
    (tmp_path / "notes.dat").write_text("shopping list")
    operator.menu("Open a recording…", tmp_path / "notes.dat")
    operator.wait_for_notice("not a HEKA")
    path = min(real_data("ephys-current-steps").rglob("*.abf"))
    operator.window.ask.answers.append("Browse its sweeps")
    operator.window.open_path(path)
    browser = tool(operator, "Sweeps")
    operator.wait(lambda: browser.sweeps.selected is not None)
    sweep = read_recording(path, browser.cells.selected).sweeps[browser.sweeps.selected]
    np.testing.assert_array_equal(browser.traces.response.yData, sweep.response)
    assert not browser.overrule.isEnabled()
