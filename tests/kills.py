"""Kill a program in mid-attempt, and start again from what it left. For a test and for a benchmark."""

import multiprocessing
import os
import sqlite3
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from pytest import MonkeyPatch

from autopatcher.app import Config, open_workstation, unfinished_session
from autopatcher.core import CancelToken, VirtualClock
from autopatcher.diary import Session
from autopatcher.diary._rows import to_columns
from autopatcher.io.images import read_stack
from autopatcher.io.recordings import RecordingWriter, find_recordings, read_recording
from autopatcher.patching import Phase
from tests.bench import open_bench, script_tissue
from tests.phases import FIRST_PHASE, bench_for

_NOTE_LAG_S = 0.3


@dataclass
class LastWords:
    """What the program had told the outside before it died."""

    config: Config | None = None
    folder: Path | None = None
    rows: dict = field(default_factory=dict)
    unconfirmed: tuple = ()
    readings: int = 0
    sweeps: int = 0
    states: list = field(default_factory=list)

    def hear(self, kind, *content):
        match kind:
            case "opened":
                self.config, self.folder = content
            case "writing":
                self.unconfirmed = content
            case "written":
                self.rows.setdefault(content[:2], {}).update(content[2])
                self.unconfirmed = ()
            case "reading":
                self.readings += 1
            case "sweep":
                self.sweeps += 1
            case "state":
                self.states.append(content[0])


def _acknowledge_writes(patch, say):
    insert, update, log_reading, add = (
        Session._insert,
        Session._update,
        Session.log_reading,
        RecordingWriter.add,
    )

    def inserting(session, table, **fields):
        row_id = insert(session, table, **fields)
        say("written", table, row_id, to_columns(fields))
        return row_id

    def updating(session, table, row_id, **fields):
        say("writing", table, row_id, to_columns(fields))
        update(session, table, row_id, **fields)
        say("written", table, row_id, to_columns(fields))

    patch.setattr(Session, "_insert", inserting)
    patch.setattr(Session, "_update", updating)
    patch.setattr(Session, "log_reading", lambda *given: (log_reading(*given), say("reading")))
    patch.setattr(RecordingWriter, "add", lambda *given: (add(*given), say("sweep")))


def _work(home, phase, after_s, line):
    """Asks to be killed `after_s` into `phase`, and works on. It waits for that at the phase's end."""
    os.environ["AUTOPATCHER_HOME"] = str(home)
    patch, opened, began_s, asked = MonkeyPatch(), ExitStack(), [], []

    def say(*words):
        line.send(words)

    def look():
        now_s, now_in = bench.clock.now(), bench.patcher.status().phase
        if now_in is phase:
            began_s.append(now_s)
            pipette = bench.pipette
            say("state", (now_s, pipette.motion.in_tissue(), pipette.holds_sample, pipette.condition))
        if began_s and not asked and (now_in is not phase or now_s >= began_s[0] + after_s):
            asked.append(say("now"))
        if began_s and now_in is not phase:
            threading.Event().wait()

    _acknowledge_writes(patch, say)
    bench = bench_for(
        lambda *given, **more: opened.enter_context(open_bench(patch, None, *given, **more)), phase
    )
    say("opened", bench.station.config, bench.session.folder)
    bench.clock.every(0.05, look, "look")
    bench.patch(phase=FIRST_PHASE[phase])
    bench.clock.sleep(1)


def kill(home, phase, after_s, delay_s):
    """`delay_s` of real time lets the kill fall on any instruction, also in the middle of a write."""
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forks else "spawn")
    context.set_forkserver_preload([__name__, "h5py"])
    ear, line = context.Pipe(duplex=False)
    program, words = context.Process(target=_work, args=(home, phase, after_s, line)), LastWords()
    with closing(ear):
        with closing(line):
            program.start()
        try:
            while (said := ear.recv())[0] != "now":
                words.hear(*said)
            time.sleep(delay_s)
        finally:
            program.kill()
            program.join()
        with suppress(EOFError, OSError):
            while True:
                words.hear(*ear.recv())
    return words


def check_reopened(words):
    """The session is whole, with all that had been acknowledged."""
    with (
        Session.open(words.folder) as session,
        closing(sqlite3.connect(words.folder / "diary.sqlite")) as raw,
    ):
        assert raw.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        for (table, row_id), columns in words.rows.items():
            stored = raw.execute(
                f"SELECT {','.join(columns)} FROM {table} WHERE id = ?", (row_id,)
            ).fetchone()
            newer = words.unconfirmed[2] if words.unconfirmed[:2] == (table, row_id) else {}
            for (name, value), found in zip(columns.items(), stored, strict=True):
                assert found in (value, newer.get(name, value)), (table, row_id, name)
        assert len(session.readings()) >= words.readings
        assert all(each.outcome and each.end_s is not None for each in session.attempts())
        assert all(each.end_s is not None for each in session.phases())
        assert all(read_stack(image.path).pixels.size for image in session.images())
    recordings = map(read_recording, find_recordings(words.folder / "recordings"))
    assert sum(len(each.sweeps) for each in recordings) >= words.sweeps


def check_resumed(words):
    """The next start knows the pipette's state, and retracts it. Says whether it had to."""
    unfinished, clock = unfinished_session(words.config), VirtualClock()
    assert unfinished is not None and unfinished.folder == words.folder
    clock.sleep(unfinished.next_time_s())
    with MonkeyPatch.context() as patch:
        script_tissue(patch)
        with open_workstation(words.config, clock, resume=unfinished) as station:
            patcher, pipette = station.patchers[0], station.rig.pipettes[0]
            (noted,) = unfinished.pipettes.values()
            lately = [state[1:] for state in words.states if state[0] >= words.states[-1][0] - _NOTE_LAG_S]
            if words.states[-1][0] - words.states[0][0] > _NOTE_LAG_S and len(set(lately)) == 1:
                assert (noted.in_tissue, pipette.holds_sample, pipette.condition) == lately[0]
            if buried := pipette.motion.in_tissue():
                harvested = pipette.holds_sample
                patcher.desk.set_tube("B2")
                clock.sleep(1)
                patcher.start(None, CancelToken(), phase=Phase.RETRACT)
                assert station.simulation.world.stations[0].tip_um[2] > 5
                assert station.session.attempts()[0].tube_id == ("B2" if harvested else "")
    return buried
