import csv
import json
import re

import numpy as np
import pytest

from autopatcher.core import InputError, validate_settings
from autopatcher.diary import SliceDetails
from autopatcher.diary.exports import export_day, read_day
from autopatcher.diary.exports._charts import envelope
from autopatcher.io.recordings import Recording, RecordingWriter
from tests.diary.days import add_attempt, new_session, step_sweep


def cells_of(session, path):
    export_day(session, cells=path)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_each_cell_has_its_slice_its_features_and_the_operators_word(day, tmp_path):
    first, second = cells_of(day, tmp_path / "cells.csv")
    assert (first["specimen__id"], first["simulated"], first["donor__age"]) == ("1", "1", "25 yrs")
    assert float(first["ef__ri"]) == pytest.approx(160, rel=0.02)
    assert float(first["ef__vrest"]) == pytest.approx(-68, abs=0.2)
    assert (first["ef__threshold_i_long_square"], first["ef__avg_isi"]) == ("100", "60")
    assert (first["slice_name"], second["slice_name"]) == ("A", "'=B1")
    assert (first["structure__layer"], second["structure__layer"]) == ("3", "2")
    assert first["cell_type"] == first["suggested_cell_type"]
    assert second["cell_type"] == "bursting" != second["suggested_cell_type"]


def test_allen_names_are_spelled_as_allen_does(day, tmp_path, real_data):
    with (real_data("ephys-cell-types") / "allen_specimen_details.csv").open(encoding="utf-8") as file:
        theirs = set(next(csv.reader(file)))
    assert {name for name in cells_of(day, tmp_path / "cells.csv")[0] if "__" in name} | {
        "line_name"
    } <= theirs


def test_the_report_is_whole_in_itself_and_text_stays_text(day, tmp_path):
    shares = []
    export_day(day, report=tmp_path / "day.html", progress=shares.append)
    page = (tmp_path / "day.html").read_text("utf-8")
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)
    assert "SIMULATED session" in page and "<script" not in page
    assert [link[:23] for link in re.findall(r'src="([^"]*)', page)] == ["data:image/jpeg;base64,"] * 6
    assert all(link.startswith("#") for link in re.findall(r'href="([^"]*)', page))
    assert "&lt;b&gt;bold&lt;/b&gt; &amp; {{ 7 * 7 }}" in page and "&lt;i&gt;note" in page
    assert re.findall(r"</th><td>(\d+)</td>", page) == ["3", "3", "3", "2", "2", "2"]
    counts = {"Map": 1, "Resistance": 3, "Pressure": 3, "Depth": 3, "The tip": 3, "Current steps": 2}
    assert {title: page.count(f"<figcaption>{title}") for title in counts} == counts
    assert not re.search(r'[ M,"]nan', re.sub(r'src="[^"]*', "", page))


def test_thinning_a_trace_keeps_its_spikes():
    trace = np.zeros(100_003)
    trace[[7, 50_000, 50_001, 100_002]] = 5, np.nan, -3, 9
    assert {7, 50_001, 100_002} <= set(envelope(trace)) and len(envelope(trace)) <= 600


def test_the_sessions_own_settings_and_its_unfinished_sweeps_are_used(day):
    writer = RecordingWriter(day.folder / "recordings" / "late.h5", Recording((), metadata={"attempt": 2}))
    for count in (1, 2):
        writer.add(step_sweep(150, np.random.default_rng(0), seconds=0.4))
        assert len(read_day(day).trials[1].analysis.sweeps) == count
    day.save_settings(1, "[features]\nmin_step_ms = 1000\n")
    assert read_day(day).trials[0].analysis.cell.rheobase_pa is None


def test_a_damaged_recording_is_named_and_spoils_no_other(day, tmp_path, cli):
    damaged = day.folder / "recordings" / "attempt-0003-01.h5"
    damaged.write_bytes(damaged.read_bytes()[:5000])
    status, _, error = cli("export", day.folder, "--report", tmp_path / "day.html")
    page = (tmp_path / "day.html").read_text("utf-8")
    assert status == 2 and damaged.name in error and damaged.name in page
    assert page.count("<figcaption>Current steps") == 1


def test_the_command_writes_what_is_named_and_guards_the_session(day, tmp_path, cli):
    status, printed, _ = cli(
        "export", day.folder, "--csv", tmp_path / "a", "--cells", tmp_path / "b", "--json"
    )
    assert status == 0 and json.loads(printed)["files"].keys() == {"csv", "cells"}
    assert "312.5,bursting" in (tmp_path / "a").read_text("utf-8")
    for options, cause in (
        (["--nwb", day.folder / "recordings" / "attempt-0001-01.h5"], "own file"),
        (["--report", tmp_path], "is a folder"),
        (["--csv", tmp_path / "a", "--cells", tmp_path / "a"], "twice"),
        (["--cells", tmp_path / "b", "--slice", 3], "no slice 3"),
    ):
        status, _, error = cli("export", day.folder, *options)
        assert status == 2 and cause in error


def test_no_other_sessions_file_and_no_raw_data_is_replaced(day, tmp_path, cli):
    with new_session(tmp_path / "other") as other:
        add_attempt(other, readings=2)
    (tmp_path / "cell.abf").write_bytes(b"ABF2")
    for path in (other.folder / "recordings" / "attempt-0001-01.h5", tmp_path / "cell.abf"):
        before = path.read_bytes()
        assert cli("export", day.folder, "--report", path)[0] == 2 and path.read_bytes() == before
    assert cli("export", day.folder, "--csv", tmp_path / ("x" * 300))[0] == 2


def test_features_and_export_go_by_the_same_settings(day, tmp_path, cli):
    def reasons(*options):
        cli("export", day.folder, "--report", tmp_path / "day.html", *options)
        cell = json.loads(cli("features", day.folder, "--json", *options)[1])["cells"][0]["cell"]
        return cell["cell_type_reason"], (tmp_path / "day.html").read_text("utf-8")

    day.save_settings(1, "[cell_types]\ntemperature_c = 22\n")
    (tmp_path / "warm.toml").write_text("[cell_types]\ntemperature_c = 31\n")
    for options, degrees in (
        ((), 22),
        (("--config", tmp_path / "warm.toml"), 31),
        (("--temperature", 27), 27),
    ):
        assert all(f"{degrees} °C" in text for text in reasons(*options))


def test_a_cell_rejected_for_its_access_counts_as_broken_into(day, tmp_path):
    day.update_attempt(2, access_mohm=140.0)
    export_day(day, report=tmp_path / "day.html")
    assert "Broke in</th><td>3<" in (tmp_path / "day.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("age", "iso"), [("p56", "P56D"), ("8 weeks", "P8W"), ("1,5 Yrs", "P1.5Y"), ("", None)]
)
def test_ages_as_people_write_them(age, iso):
    assert SliceDetails(donor__age=age).iso_age == iso


@pytest.mark.parametrize("values", [{"donor__age": "25"}, {"slice_thickness_um": "thick"}])
def test_an_unclear_detail_is_refused_by_name(values):
    with pytest.raises(InputError, match=next(iter(values))):
        validate_settings(SliceDetails, values, "Details")
