import json
import signal
import subprocess
import sys
import time

import pytest

from autopatcher.diary import Session

RUN = [sys.executable, "-m", "autopatcher", "run"]


def test_the_same_seed_repeats_exactly(cli, tmp_path):
    runs = [cli("run", "--cells", 1, "--seed", 1, "--out", tmp_path / name, "--json") for name in "ab"]
    assert runs[0] == runs[1] and runs[0][0] == 0
    with Session.open(tmp_path / "a") as first, Session.open(tmp_path / "b") as second:
        assert first.readings() == second.readings() != []


def test_five_cells(cli, tmp_path):
    status, out, err = cli("run", "--cells", 5, "--seed", 1, "--out", tmp_path / "s", "--json")
    result = json.loads(out)
    assert status == 0 and result["simulated"] is True and "Simulated rig" in err
    assert len(result["attempts"]) == 5 and all(attempt["duration_s"] > 10 for attempt in result["attempts"])
    assert "whole_cell" in [attempt["outcome"] for attempt in result["attempts"]]


def test_cells_of_a_real_slice_image_are_patched(cli, tmp_path, real_data):
    image = real_data("dic-slice-neurons") / "images" / "3663011034.png"
    status, out, _ = cli(
        "run", "--cells", 2, "--seed", 1, "--tissue", image, "--out", tmp_path / "s", "--json"
    )
    assert status == 0
    assert "whole_cell" in [attempt["outcome"] for attempt in json.loads(out)["attempts"]]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--cells", 0], "--cells"),
        (["--seed", -1], "seed is -1"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--tissue", "absent.png"], "absent.png"),
    ],
)
def test_bad_input_is_refused_before_a_session_is_made(cli, tmp_path, arguments, named):
    status, out, err = cli("run", "--out", tmp_path / "s", "--json", *arguments)
    assert (status, out) == (2, "") and named in err and "Traceback" not in err
    assert not (tmp_path / "s").exists()


def started_and_sealing(folder):
    process = subprocess.Popen(
        [*RUN, "--clicks", "--cells", "20", "--out", folder, "--json"], stdout=subprocess.PIPE
    )
    deadline = time.monotonic() + 300
    while time.monotonic() < deadline and process.poll() is None:
        time.sleep(0.05)
        if any(folder.glob("calibrations.json")):
            with Session.open(folder, read_only=True) as session:
                if "hunt" in [phase.phase for phase in session.phases()]:
                    return process, session.readings(), session.events()
    process.kill()
    pytest.fail("the run never reached a hunt")


def test_a_killed_session_reopens_with_all_that_it_had_recorded(tmp_path):
    process, readings, events = started_and_sealing(tmp_path / "s")
    process.kill()
    process.communicate()
    with Session.open(tmp_path / "s") as session:
        assert session.readings()[: len(readings)] == readings and session.events()[: len(events)] == events
        assert all(attempt.outcome and attempt.end_s for attempt in session.attempts())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_stops_in_good_order(tmp_path, name):
    process, _, _ = started_and_sealing(tmp_path / "s")
    process.send_signal(getattr(signal, name))
    result = json.loads(process.communicate(timeout=120)[0])
    assert process.returncode == 1 and name in result["cut_short"]
    with Session.open(tmp_path / "s") as session:
        assert session.phases()[-1].reason == name
