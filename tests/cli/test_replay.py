import json

from tests.ephys.logs import AIR, CELL, SEAL, bath, log, touch


def test_events_as_json_and_as_a_table(cli, tmp_path):
    rows = [f"{r.time_s},{r.total_mohm}" for r in log(AIR + bath() + touch() + SEAL + CELL)]
    (path := tmp_path / "log.csv").write_text("\n".join(["time_s,steady_state_MOhm", *rows]))
    status, out, _ = cli("replay", path, "--json")
    events = json.loads(out)["events"]
    assert status == 0
    assert [event["event"] for event in events] == ["bath", "contact", "gigaseal", "whole_cell"]
    assert 10 < events[0]["time_s"] < 12
    assert "whole_cell" in cli("replay", path)[1]


def test_a_missing_column_is_named(cli, tmp_path):
    (path := tmp_path / "log.csv").write_text("time_s,resistance\n0,5\n")
    status, _, err = cli("replay", path)
    assert status == 2
    assert "log.csv has no column steady_state_MOhm" in err
