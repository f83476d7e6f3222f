import dataclasses
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from autopatcher.core import InputError
from autopatcher.diary import (
    AttemptFields,
    DiaryError,
    LandmarkKind,
    ReadingRecord,
    Session,
    _database,
    _schema,
)
from autopatcher.io.images import ImageStack, read_stack

RECORDER = """
import itertools, sys
from datetime import datetime
from autopatcher.diary import ReadingRecord, Session
session = Session.create(sys.argv[1], simulated=True, settings_toml="", started=datetime.now())
for pipette in (0, 1):
    session.begin_attempt(0, pipette=pipette, target_um=None, target_depth_um=None,
                          target_distance_um=None, target_source="click")
session.set_outcome(1, 2.0, "whole_cell", "open")
session.begin_phase(2, 0.0, "hunt")
for count in itertools.count(1):
    session.log_reading(ReadingRecord(float(count), 1, 2, total_mohm=5.0))
    print(count, flush=True)
"""


def run_sql(folder, script):
    with closing(sqlite3.connect(folder / "diary.sqlite")) as connection:
        connection.executescript(script)


def test_everything_reads_back_after_closing(session, begin):
    attempt = begin()
    reading = ReadingRecord(
        2.0, 0, attempt, 5.0, 4.0, 12.0, 200.0, 33.0, -9.0, -70.0, True, "VC", 50.0, 3.0, (1, 2, 3)
    )
    session.log_reading(reading)
    session.log_reading(ReadingRecord(3.0, 0))
    session.end_phase(session.begin_phase(attempt, 1.0, "hunt"), 4.0, "contact")
    session.log_event(4.0, "contact", "+0.5 MΩ", attempt)
    fields = {name: index + 1 for index, name in enumerate(AttemptFields.__annotations__)} | {"manual": True}
    fields |= {"target_um": (1.0, 2.0, 3.0), "quality": "high", "harvest": "nucleus", "tube_id": "007"}
    fields |= {"layer": "2/3", "cell_type": "bursting"}
    session.update_attempt(attempt, **fields)
    session.set_outcome(attempt, 5.0, "whole_cell", "")
    session.set_outcome(attempt, 6.0, "lost_cell", "leak")
    session.end_attempt(attempt, 7.0)
    session.close()
    assert not (session.folder / "diary.sqlite-wal").exists()
    with Session.open(session.folder) as again:
        (record,) = again.attempts()
        assert (again.simulated, again.started) == (True, session.started)
        assert again.readings(attempt) == [reading]
        assert again.readings()[1] == ReadingRecord(3.0, 0)
        assert [(p.phase, p.end_s, p.reason) for p in again.phases(attempt)] == [("hunt", 4.0, "contact")]
        assert [event.text for event in again.events(attempt)] == ["+0.5 MΩ"]
    assert (record.outcome, record.success, record.duration_s) == ("lost_cell", False, 6.0)
    assert fields.items() <= dataclasses.asdict(record).items()


def test_numpy_values_nan_and_broken_text_are_stored_plainly(session):
    session.log_reading(
        ReadingRecord(
            np.float32(1), np.int64(0), total_mohm=float("nan"), whole_cell=np.False_, tip_um=np.ones(3)
        )
    )
    session.add_note(1.0, "half \ud83d")
    assert session.readings() == [ReadingRecord(1.0, 0, whole_cell=False, tip_um=(1.0, 1.0, 1.0))]
    assert session.events()[0].text == "half ?"


@pytest.mark.parametrize("read_only", [True, False])
def test_a_killed_program_loses_nothing(tmp_path, read_only):
    with subprocess.Popen([sys.executable, "-c", RECORDER, tmp_path], stdout=subprocess.PIPE) as recorder:
        try:
            confirmed = max(int(recorder.stdout.readline()) for _ in range(1500))
            with pytest.raises(InputError, match="another Autopatcher"):
                Session.open(tmp_path)
            with Session.open(tmp_path, read_only=True) as live:
                assert live.attempts()[1].outcome is None
        finally:
            recorder.kill()
        confirmed += recorder.stdout.read().count(b"\n")
    with Session.open(tmp_path, read_only=read_only) as session:
        times = [reading.time_s for reading in session.readings()]
        assert times[:confirmed] == list(range(1, confirmed + 1))
        assert [(a.outcome, a.end_s) for a in session.attempts()] == [
            ("whole_cell", 2),
            ("interrupted", times[-1]),
        ]
        assert [(phase.end_s, phase.reason) for phase in session.phases()] == [(times[-1], "interrupted")]


def test_a_crashed_session_opens_where_sqlite_cannot_write(session, begin, tmp_path, monkeypatch):
    begin()
    protected = tmp_path / "protected"
    protected.mkdir()
    for name in ("diary.sqlite", "diary.sqlite-wal"):
        shutil.copy(session.folder / name, protected)
    connect = _database._connect

    def refuse_in_place(path, mode):
        # Permissions do not bind an administrator, so give SQLite's answer directly.
        if path.parent == protected.resolve():
            raise sqlite3.OperationalError("unable to open database file")
        return connect(path, mode)

    monkeypatch.setattr(_database, "_connect", refuse_in_place)
    with Session.open(protected, read_only=True) as opened:
        assert [attempt.outcome for attempt in opened.attempts()] == ["interrupted"]


def test_a_session_is_never_overwritten(session, begin):
    begin()
    session.close()
    before = (session.folder / "diary.sqlite").read_bytes()
    with pytest.raises(InputError, match="already holds a session"):
        Session.create(session.folder, simulated=False, settings_toml="", started=datetime.now())
    assert (session.folder / "diary.sqlite").read_bytes() == before


@pytest.mark.parametrize("read_only", [True, False])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: run_sql(path.parent, "PRAGMA user_version = 99"), "newer"),
        (lambda path: run_sql(path.parent, "PRAGMA application_id = 0"), "not an Autopatcher diary"),
        (lambda path: run_sql(path.parent, "DELETE FROM session"), "damaged"),
        (lambda path: path.write_bytes(b"shopping list" * 99), "not an Autopatcher diary"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(b""), "not an Autopatcher diary"),
    ],
)
def test_a_bad_diary_is_refused_by_name_and_left_alone(session, spoil, cause, read_only):
    session.close()
    path = session.folder / "diary.sqlite"
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=rf"diary\.sqlite.*{cause}"):
        Session.open(session.folder, read_only=read_only)
    assert path.read_bytes() == before


def test_a_folder_without_a_session_is_refused_and_not_made(tmp_path):
    with pytest.raises(InputError, match="absent is not a session"):
        Session.open(tmp_path / "absent")
    assert not (tmp_path / "absent").exists()


@pytest.mark.parametrize("read_only", [True, False])
def test_a_format_1_session_opens_after_a_migration(tmp_path, read_only):
    run_sql(tmp_path, (Path(__file__).parents[1] / "formats" / "session-1.sql").read_text(encoding="utf-8"))
    current = len(_schema.MIGRATIONS)
    _schema.MIGRATIONS.append("UPDATE attempts SET note = upper(note)")
    try:
        with Session.open(tmp_path, read_only=read_only) as session:
            assert [(a.outcome, a.note) for a in session.attempts()] == [("whole_cell", "PYRAMIDAL")]
            assert session.readings(1)[0].total_mohm == 5.2
            assert session.landmarks()[0].kind is LandmarkKind.HOLDER
    finally:
        _schema.MIGRATIONS.pop()
    with closing(sqlite3.connect(tmp_path / "diary.sqlite")) as connection:
        assert _schema.format_of(connection) == (1 if read_only else current + 1)


def test_a_full_disk_is_an_error_and_writing_can_resume(session):
    session.add_note(1.0, "before")
    with session._database.transaction() as connection:
        connection.execute("PRAGMA max_page_count = 1")
    with pytest.raises(DiaryError, match=r"diary\.sqlite.*full"):
        session.add_note(2.0, "x" * 100_000)
    with session._database.transaction() as connection:
        connection.execute("PRAGMA max_page_count = 100000")
    session.add_note(3.0, "after")
    assert [event.text for event in session.events()] == ["before", "after"]


def test_reading_does_not_wait_for_a_write(session, begin):
    begin()
    with ThreadPoolExecutor(1) as pool, session._database.transaction() as connection:
        connection.execute("UPDATE attempts SET note = 'unfinished'")
        assert pool.submit(session.attempts).result(timeout=30)[0].note == ""


def test_threads_write_and_read_together(session):
    def work(pipette):
        for count in range(100):
            session.log_reading(ReadingRecord(count, pipette))
            session.log_event(count, "tick", str(session.revision))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert len(session.readings()) == len(session.events()) == 400


def test_a_reader_follows_a_live_session_and_cannot_write(session, begin):
    with Session.open(session.folder / "diary.sqlite", read_only=True) as reader:
        seen = [reader.revision]
        for change in (
            begin,
            lambda: session.set_verdict(1, True),
            lambda: session.begin_phase(1, 1.0, "bath"),
            lambda: session.add_landmark(1.0, LandmarkKind.HOLDER, (1, 2, 3)),
            lambda: session.remove_landmark(1),
        ):
            change()
            seen.append(reader.revision)
        assert seen == sorted(set(seen))
        assert (reader.attempts()[0].success, reader.landmarks()) == (True, [])
        with pytest.raises(DiaryError, match="read-only"):
            reader.save_image(1.0, "snap", ImageStack(np.zeros((1, 4, 4), np.uint8)))
        assert not (session.folder / "images").exists()
        session.close()
        assert reader.attempts()[0].outcome == "interrupted"


def test_mistaken_calls_are_errors(session, begin):
    with pytest.raises(DiaryError, match="no number 7"):
        session.set_note(7, "nobody")
    with pytest.raises(TypeError, match="outcome"):
        session.update_attempt(begin(), outcome="whole_cell")
    session.close()
    with pytest.raises(DiaryError, match="closed"):
        session.add_note(1.0, "late")


def test_each_version_of_the_settings_is_kept(session):
    for time_s, toml in enumerate(["a = 1\n", "a = 2\n", "a = 1\n"]):
        session.save_settings(time_s, toml)
    expected = ["a = 1\n", "a = 2\n", "a = 1\n"]
    assert [version.toml for version in session.settings()] == expected
    assert [file.read_text() for file in sorted((session.folder / "settings").iterdir())] == expected


def test_images_keep_apart_say_simulated_and_move_with_the_folder(session, tmp_path):
    for value in (1, 2):
        session.save_image(1.0, "../cell: 1?", ImageStack(np.full((2, 4, 5), value, np.uint16), 0.2))
    session.close()
    with Session.open(session.folder.rename(tmp_path / "moved"), read_only=True) as moved:
        stacks = [read_stack(image.path) for image in moved.images()]
    assert [(stack.pixels.max(), stack.simulated) for stack in stacks] == [(1, True), (2, True)]
