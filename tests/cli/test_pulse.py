import csv
import json
from statistics import median

import h5py
import numpy as np
import pytest


@pytest.fixture
def sweeps(cli):
    def run(*arguments):
        status, out, _ = cli("pulse", *arguments, "--json")
        assert status == 0
        return json.loads(out)["sweeps"]

    return run


def ohms_law(folder, name=None):
    with (folder / "reference.csv").open() as file:
        return [float(row["ohms_law_total_MOhm"]) for row in csv.DictReader(file) if row.get("file") == name]


@pytest.mark.parametrize(
    "name", ["model_vc_step.abf", "171116sh_0011.abf", "2018_11_16_sh_0006.abf", "bath-ugly.h5"]
)
def test_each_sweep_obeys_ohms_law(sweeps, real_data, name):
    folder = real_data("ephys-test-pulses")
    found = sweeps(folder / name)
    assert [sweep["total_mohm"] for sweep in found] == pytest.approx(ohms_law(folder, name), rel=0.03)
    assert {sweep["whole_cell"] for sweep in found} == {name.endswith(".abf")}


@pytest.mark.parametrize("name", ["model_vc_step.abf", "model_vc_ramp.abf"])
def test_the_model_cell(sweeps, real_data, name):
    for sweep in sweeps(real_data("ephys-test-pulses") / name):
        assert sweep["membrane_mohm"] == pytest.approx(500, rel=0.03)
        assert sweep["capacitance_pf"] == pytest.approx(33, rel=0.15)


def test_the_two_gigaohm_cell_is_a_whole_cell(sweeps, real_data):
    folder = real_data("ephys-test-pulses")
    found = sweeps(folder / "18808025.abf")
    assert all(sweep["whole_cell"] for sweep in found)
    expected = median(ohms_law(folder, "18808025.abf"))
    assert median(sweep["total_mohm"] for sweep in found) == pytest.approx(expected, rel=0.03)


def test_raw_pulses_without_a_sampling_rate(sweeps, real_data):
    folder = real_data("ephys-cell-approach")
    found = sweeps(folder / "approach_raw_pulses.h5")
    assert [sweep["total_mohm"] for sweep in found] == pytest.approx(ohms_law(folder), rel=0.03)
    assert not any(sweep["whole_cell"] for sweep in found)


def test_the_table(cli, tmp_path):
    voltage_v = np.repeat([0, 0.01, 0], 300)
    with h5py.File(path := tmp_path / "pulse.h5", "w") as file:
        file["voltage"], file["current"] = voltage_v, voltage_v / 4.25e6
    status, out, err = cli("pulse", path)
    assert (status, "4.25" in out, "--rate" in err) == (0, True, True)


@pytest.mark.parametrize(
    ("data", "name", "size", "cause"),
    [
        ("ephys-test-pulses", "model_vc_step.abf", 200_000, "truncated"),
        ("ephys-test-pulses", "model_vc_step.abf", 100, "truncated"),
        ("ephys-test-pulses", "model_vc_step.abf", 0, "empty"),
        ("ephys-test-pulses", "bath-ugly.h5", 5000, "truncated"),
        ("ephys-test-pulses", "reference.csv", None, "not a HEKA, ABF, NWB or HDF5"),
        ("ephys-current-steps", "171116sh_0018.abf", None, "current-clamp"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(cli, real_data, tmp_path, data, name, size, cause):
    (path := tmp_path / name).write_bytes((real_data(data) / name).read_bytes()[:size])
    status, out, err = cli("pulse", path, "--json")
    assert (status, out) == (2, "")
    assert cause in err.split(name)[1]


def test_nwb_and_heka(sweeps, real_data):
    (resistor,) = sweeps(real_data("ephys-nwb") / "valid_v2_MIES-NWBv2-0655f7e4.nwb")
    assert resistor["total_mohm"] == pytest.approx(10, rel=0.05)
    steps = sweeps(real_data("ephys-heka") / "1.dat", "--series", "1")
    assert [sweep["step_mv"] for sweep in steps[:9]] == pytest.approx([27 - 20 * n for n in range(9)])
    assert [sweep["status"] for sweep in steps[9:]] == ["no_pulse"] * 2  # Over 150 mV is no test pulse.
