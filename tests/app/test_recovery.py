"""Going on after the program has died."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from autopatcher.app import Config, Controller, UnfinishedSession, open_workstation, unfinished_session
from autopatcher.core import AutopatcherError, CancelToken, VirtualClock, WallClock
from autopatcher.diary import Session
from autopatcher.patching import Phase
from tests.app.test_emulated_rig import open_lab
from tests.bench import QUICK, script_tissue
from tests.kills import check_reopened, check_resumed, kill


@pytest.fixture
def config(monkeypatch):
    script_tissue(monkeypatch)
    return Config().changed(QUICK)


def test_only_a_session_that_died_is_offered(config, private_home, tmp_path):
    with open_workstation(config, VirtualClock()) as station:
        station.rig.clock.sleep(3)
        assert unfinished_session(config) is None  # It is still open.
        (note,) = private_home.glob("open-session-*.json")
        shutil.copy(note, tmp_path / "as-a-kill-leaves-it")
    assert unfinished_session(config) is None

    shutil.copy(tmp_path / "as-a-kill-leaves-it", note)
    unfinished = unfinished_session(config)
    clock = VirtualClock()
    clock.sleep(unfinished.next_time_s())
    with open_workstation(config, clock, resume=unfinished) as resumed:
        clock.sleep(1)
    assert resumed.session.folder == station.session.folder
    with Session.open(station.session.folder) as session:
        times_s = [reading.time_s for reading in session.readings()]
        assert times_s == sorted(times_s) and times_s[0] < 3 < times_s[-1]
        assert session.events()[-1].text == "Resumed"

    note.write_text("{")
    assert unfinished_session(config) is None


@pytest.mark.parametrize(("phase", "after_s"), [(Phase.APPROACH, 4), (Phase.RECORD, 3), (Phase.HARVEST, 3)])
def test_a_killed_session_reopens_whole_and_its_pipette_is_retracted(private_home, phase, after_s):
    words = kill(private_home, phase, after_s, delay_s=0.003)
    assert words.readings > 20 and (words.sweeps > 0) == (phase is Phase.RECORD)
    check_reopened(words)
    assert check_resumed(words)


def test_a_note_of_format_1_gives_back_a_cell_and_a_harvest_without_readings(bench):
    note = UnfinishedSession.model_validate_json(
        (Path(__file__).parents[1] / "formats" / "open-session-1.json").read_text()
    )
    note.restore(bench.station)
    assert bench.pipette.sealed and bench.pipette.holds_sample and bench.patcher.desk.sample_attempt == 3
    assert note.concerns() == [
        "Pipette 1 may still hold a cell.",
        "Pipette 1 holds the harvest of attempt 3.",
    ]


def test_a_pipette_left_in_the_slice_is_kept_from_a_second_copy_remembered_and_retracted(tmp_path):
    with open_lab(tmp_path) as lab:
        config, station = lab.station.config, lab.station
        lab.pipette.clamp.prepare_for_bath()
        lab.pipette.pressure.hold(50)
        lab.pipette.motion.move_to((0, 0, -5), CancelToken())
        station.keep_calibrations("The tip was updated")
        with (
            pytest.raises(AutopatcherError, match="Another copy"),
            open_workstation(config, WallClock(), tmp_path / "second"),
        ):
            pass
        assert not (tmp_path / "second").exists() and lab.pipette.pressure.fault is None
        lab.end_session()

        unfinished = unfinished_session(config)
        assert unfinished.concerns() == ["Pipette 1 may still be in the slice."]
        clock = WallClock(start_s=unfinished.next_time_s())
        with (
            open_workstation(config, clock, resume=unfinished) as again,
            closing(Controller(again)) as control,
        ):
            control.pipettes[0].retract_when_measured().result()
        assert lab.world.slice.depth_um(lab.truth.tip_um) < -10
        assert unfinished_session(config) is None
