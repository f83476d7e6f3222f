import csv
import re

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.cli._export import export
from autopatcher.core import InputError
from autopatcher.diary import DiaryError, LandmarkKind, export_csv
from autopatcher.io import spreadsheet_text

ORIGINAL_HEADER = (
    "StartDate,StartTime,TargetX,TargetY,TargetZ,TargetDepth,TargetDistance,FirstResistance,StartAPdistance,"
    "StopTrackDistance,APStopped,Hunting,Sealing,BreakIn,Result,ResultSetManually,lastBreakinDelay,"
    "HuntingStartTime,SealingStartTime,BreakInStartTime,ResultTime,APStoppedTime,DetectionSelectedIndex,"
    "DistanceFromOriginalPosition,"
)


@pytest.fixture
def exported(session, tmp_path):
    def lines():
        export_csv(session, tmp_path / "out.csv")
        return (tmp_path / "out.csv").read_bytes().decode("utf-8-sig").splitlines(keepends=True)

    return lines


def test_the_original_layout_comes_first(session, begin, exported, tmp_path):
    first, second = begin(1.0), begin(70.0)
    for time_s, phase in [(10, "hunt"), (15, "hunt"), (20, "seal"), (30, "break_in")]:
        session.begin_phase(first, time_s, phase)
    session.update_attempt(
        first, first_resistance_mohm=5.12345, last_break_in_pulse_s=0.7, seal_mohm=float("inf")
    )
    session.set_outcome(first, 40.0, "whole_cell", "Ra 12 MΩ")
    session.set_outcome(second, 75.0, "stopped", "Esc")
    session.add_landmark(1.0, LandmarkKind.SAMPLE_SIDE, (4, 5, -6))
    session.add_landmark(1.0, LandmarkKind.HOLDER, (1000, 0, 3.5))
    lines = exported()
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert lines[0].startswith(ORIGINAL_HEADER + "Simulated,")
    assert lines[1].startswith(
        "2024-03-05,23:59:01,100.5,-20,-45.25,45.25,180,5.123,,,0,1,1,1,Success,0,0.7,"
        "23:59:10,23:59:20,23:59:30,23:59:40,,,,1,1,0,whole_cell,Ra 12 MΩ,"
    )
    assert lines[2].startswith(
        "2024-03-06,00:00:10,100.5,-20,-45.25,45.25,180,,,,1,0,0,0,Fail,0,,,,,00:00:15,00:00:15,"
    )
    assert "".join(lines[3:]) == (
        "\r\nHolderX,HolderY,HolderZ\r\n1000,0,3.5\r\n\r\nSampleSideX,SampleSideY,SampleSideZ\r\n4,5,-6\r\n"
    )


def test_a_verdict_wins_and_notes_stay_text(session, begin, exported):
    session.set_outcome(begin(), 2.0, "whole_cell", "")
    session.set_verdict(1, False)
    session.set_note(1, '=1+1, "szép"\nsecond line')
    session.add_note(5.0, "@home")
    lines = exported()
    row = next(csv.DictReader(lines))
    assert (row["Result"], row["ResultSetManually"]) == ("Fail", "1")
    assert row["Note"] == '\'=1+1, "szép"\nsecond line'
    assert lines[-1] == "23:59:05,'@home\r\n"


@given(st.text(' \t\r\n\0;"=+-@a1'))
def test_no_separator_makes_a_formula(text):
    for cell in re.split(r"[;\t\r\n]", spreadsheet_text(text)):
        assert not cell.lstrip(' "').startswith(tuple("=+-@"))


def test_an_empty_simulated_session_says_so(exported):
    assert exported()[-2:] == ["Simulated\r\n", "1\r\n"]


@pytest.mark.parametrize(
    "name", ["diary.sqlite", "diary.sqlite-wal", "diary.lock", "settings/0001.toml", "settings"]
)
def test_the_sessions_own_files_are_refused(session, name):
    with pytest.raises(InputError, match=r"\.csv"):
        export_csv(session, session.folder / "settings" / ".." / name)


def test_a_file_that_reads_back_wrong_does_not_replace_the_last_export(session, tmp_path, monkeypatch):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    monkeypatch.setattr(csv, "reader", lambda file: [])
    with pytest.raises(DiaryError, match="differs"):
        export_csv(session, path)
    assert path.read_text() == "earlier"


def test_the_command_exports_a_live_session(session, begin):
    begin()
    app = typer.Typer()
    app.command()(export)
    app([str(session.folder), "--csv", str(session.folder / "diary.csv")], standalone_mode=False)
    assert "2024-03-05,23:59:01" in (session.folder / "diary.csv").read_text(encoding="utf-8-sig")
    with pytest.raises(InputError, match="--csv"):
        app([str(session.folder)], standalone_mode=False)
