"""The session's disk fills up or vanishes, in each phase."""

import errno
import itertools
import os
import sqlite3
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from autopatcher.core import AutopatcherError
from autopatcher.diary import DiaryError, Session
from autopatcher.io.recordings import find_recordings, read_recording
from autopatcher.patching import Outcome, Phase
from autopatcher.rig import TipCondition
from tests.phases import FIRST_PHASE, HARVESTING, MOMENTS_S, bench_for


@contextmanager
def full(folder):
    mkdir = Path.mkdir

    def refuse_file(path, *given, **options):
        if path.is_relative_to(folder):
            raise OSError(errno.ENOSPC, "No space left on device")
        mkdir(path, *given, **options)

    def refuse_row(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "mkdir", refuse_file)
        for write in ("insert", "update"):
            patch.setattr(f"autopatcher.diary._session.{write}", refuse_row)
        yield


@contextmanager
def vanished(folder):
    if os.name == "nt":
        pytest.skip("Windows does not move a folder with open files")
    away = folder.rename(folder.with_name("away"))
    yield
    assert not folder.exists()
    away.rename(folder)


def sweep_counts(folder):
    return [len(read_recording(path).sweeps) for path in find_recordings(folder)]


CASES = [*zip(Phase, itertools.cycle((vanished, full))), (Phase.RECORD, full)]


@pytest.mark.parametrize(("phase", "fault"), CASES)
def test_the_cell_is_finished_no_other_is_begun_and_nothing_is_lost(make_bench, phase, fault):
    bench, result = bench_for(make_bench, phase), None
    folder, spare = bench.session.folder, bench.patcher.rescue.spare_folder
    disk = fault(folder)
    bench.during(phase, disk.__enter__, MOMENTS_S[phase])
    with suppress(DiaryError):
        result = bench.patch(phase=FIRST_PHASE[phase])
    on_the_way_in = phase in (Phase.BATH, Phase.POSITION, Phase.APPROACH, Phase.AVOID)
    if not on_the_way_in:
        assert phase is Phase.CLEAN or result.outcome is Outcome.WHOLE_CELL
        assert not bench.motion.in_tissue() and not bench.pipette.holds_sample
    assert bench.patcher.log.fault and bench.patcher.status().phase is None

    tip_um, bench.pipette.condition = bench.truth.tip_um, TipCondition.CLEAN
    with pytest.raises(AutopatcherError, match="Cannot write"):
        bench.patch()
    bench.clock.sleep(1.5)
    assert (bench.truth.tip_um == tip_um).all() and 0 < bench.true_mbar < 35
    recorded = [4] * (phase is Phase.RECORD)
    assert sweep_counts(spare) == recorded
    assert ("'tube_id': 'A1'" in next(spare.glob("*.txt")).read_text("utf-8")) == (phase in HARVESTING)

    disk.__exit__(None, None, None)
    bench.patcher.rescue.close()
    assert not bench.patcher.rescue.needed and sweep_counts(folder / "recordings") == recorded
    with Session.open(folder, read_only=True) as diary:
        ended = [each.outcome for each in diary.attempts() if each.end_s]
        assert ended == ([] if phase is Phase.CLEAN else ["error" if on_the_way_in else "whole_cell"])
        assert np.diff([reading.time_s for reading in diary.readings()]).max() < 0.6
        assert sorted(folder.glob("images/*")) == [image.path for image in diary.images()]


def test_an_entry_that_can_never_be_written_does_not_hold_up_the_next(bench):
    with pytest.raises(ZeroDivisionError):
        bench.patcher.log.write(lambda: 1 / 0)
    bench.station.note("manual", "after")
    assert bench.session.events()[-1].text == "after"
