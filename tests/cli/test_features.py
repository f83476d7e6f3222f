import csv
import json

import pytest
from pytest import approx

from autopatcher.io.recordings import Recording, RecordingWriter, write_recording
from tests.ephys.features.cells import family


@pytest.fixture
def features(cli):
    def run(*arguments):
        status, out, _ = cli("features", *arguments, "--json")
        assert status == 0
        return json.loads(out)

    return run


@pytest.mark.parametrize(
    ("data", "table"), [("ephys-current-steps", "reference.csv"), ("ephys-heka", "reference_spikes.csv")]
)
def test_every_real_sweep_matches_the_reference(features, real_data, data, table):
    folder = real_data(data)
    with (folder / table).open() as file:
        rows = list(csv.DictReader(file))
    found = {name: features(folder / name)["sweeps"] for name in {row["file"] for row in rows}}
    assert sum(map(len, found.values())) == len(rows)
    for row in rows:
        sweep = found[row["file"]][int(row["sweep"])]
        expected = [float(row[name]) for name in ("spike_count", "step_pA", "step_start_ms", "step_end_ms")]
        assert [sweep[name] for name in ("spike_count", "step_pa", "start_ms", "end_ms")] == approx(expected)
        width = row["first_half_width_ms"]
        assert sweep["first_half_width_ms"] == (approx(float(width), rel=0.1) if width else None)


def test_the_one_labelled_cell(features, real_data):
    result = features(real_data("ephys-current-steps") / "2019_07_24_0055_fsi.abf")
    assert result["cell"]["cell_type"] == "fast_spiking"


def test_a_voltage_clamp_file_is_an_answer_with_a_reason(features, real_data):
    result = features(real_data("ephys-heka") / "1.dat", "--series", "3")
    assert ([sweep["kind"] for sweep in result["sweeps"]], len(result["series"])) == (["voltage_clamp"], 4)
    assert "need current clamp" in result["notes"][0]


def test_a_session_joins_an_attempts_recordings_and_survives_a_damaged_one(features, tmp_path):
    folder, sweeps = tmp_path / "recordings", tuple(family())
    write_recording(folder / "1.h5", Recording(sweeps[:3], simulated=True, metadata={"attempt": 1}))
    write_recording(folder / "2.h5", Recording(sweeps[3:], simulated=True, metadata={"attempt": 1}))
    RecordingWriter(folder / "3.h5", Recording((), metadata={"attempt": 2})).add(sweeps[0])
    (folder / "4.h5").write_bytes((folder / "1.h5").read_bytes()[:9000])
    result = features(tmp_path)
    assert [len(cell["sweeps"]) for cell in result["cells"]] == [9, 1]
    assert (result["simulated"], result["cells"][0]["cell"]["rheobase_pa"]) == (True, 150)
    assert "4.h5" in result["errors"][0]


def test_the_table_and_bad_input(cli, tmp_path):
    write_recording(path := tmp_path / "cell" / "a.h5", Recording(tuple(family())))
    status, out, _ = cli("features", path, "--temperature", "22")
    assert (status, "rheobase_pa" in out, "22 °C" in out) == (0, True, True)
    for arguments, cause in [
        ((path, "--temperature", "98"), "from 15 to 42"),
        ((path, "--series", "1"), "no series 1"),
        ((tmp_path,), "holds no recordings"),
        ((tmp_path / "gone.abf",), "does not exist"),
        ((tmp_path / ("x" * 300),), "xxx"),
    ]:
        status, out, err = cli("features", *arguments)
        assert (status, out, cause in err) == (2, "", True)
