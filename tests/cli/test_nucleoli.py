import csv
import json
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile

from autopatcher.histology.nucleoli import NucleoliSettings, find_nucleoli


def channels(spots=((50, 60), (72, 60), (150, 60), (105, 15))):
    """Two nuclei with a dim marker, and spots of radius 6, of which the last is outside both."""
    dna, marker = np.full((2, 120, 210), 100.0)
    for centre in ((60, 60), (150, 60)):
        cv2.circle(dna, centre, 32, 2000, -1)
        cv2.circle(marker, centre, 32, 500, -1)
    for centre in spots:
        cv2.circle(marker, centre, 6, 3000, -1)
    return (np.array([dna, marker]) + np.random.default_rng(0).normal(0, 15, (2, 120, 210))).astype(np.uint16)


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.fixture
def image(tmp_path):
    metadata = {"axes": "CYX", "PhysicalSizeX": 0.2}
    tifffile.imwrite(tmp_path / "a.ome.tif", channels(), metadata=metadata)
    return tmp_path / "a.ome.tif"


def test_nucleoli_are_measured_and_given_to_their_nuclei(cli, image, tmp_path):
    status, printed, _ = cli("nucleoli", image, "--out", tmp_path / "out.csv", "--json")
    assert status == 0
    assert json.loads(printed)["images"] == [{"image": str(image), "nuclei": 2, "nucleoli": 3}]
    found = rows(tmp_path / "out.csv")
    assert [row["nucleus"] + row["nucleoli_in_nucleus"] for row in found] == ["12", "12", "21"]
    assert [round(float(row["x_px"])) for row in found] == [50, 72, 150]
    assert float(found[0]["area_um2"]) == pytest.approx(np.pi * 1.2**2, rel=0.15)
    assert float(found[0]["mean_intensity"]) == pytest.approx(3000, rel=0.1)


def test_a_click_excludes_and_a_second_one_takes_back():
    found = find_nucleoli(*channels(), 0.2, NucleoliSettings())
    assert [row["nucleolus"] for row in found.toggled(50, 60).rows()] == [2, 3]
    assert [row["nucleolus"] for row in found.toggled(60, 85).rows()] == [3]
    assert found.toggled(50, 60).toggled(51, 60).rows() == found.rows()


def test_noise_is_neither_nucleus_nor_nucleolus():
    dna, marker = channels(spots=())
    assert find_nucleoli(dna, marker, 0.2, NucleoliSettings()).rows() == []
    noise = np.random.default_rng(0).normal(100, 15, (2, 200, 200))
    assert not find_nucleoli(*noise, 0.5, NucleoliSettings()).nuclei.any()


def test_exclusions_come_from_a_table(cli, image, tmp_path):
    clicks, out = tmp_path / "clicks.csv", tmp_path / "out.csv"
    clicks.write_text("X_px;Y_px\n50,2;60\n51;60\n")
    assert cli("nucleoli", image, "--out", out, "--exclude", clicks)[0] == 0
    assert [row["nucleolus"] for row in rows(out)] == ["2", "3"]
    clicks.write_text("x_px,y_px\n2,2\n")
    status, _, error = cli("nucleoli", image, "--out", out, "--exclude", clicks)
    assert (status, "line 2" in error) == (2, True)


def test_channels_as_files_or_pages_and_names_that_stay_text(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pixels in (
        ("=dna.tif", channels()[0]),
        ("marker.tif", channels()[1]),
        ("pages.tif", channels()),
    ):
        tifffile.imwrite(name, pixels)
    assert "--pixel-size" in cli("nucleoli", "pages.tif", "--out", "out.csv")[2]
    for inputs, name in ((["pages.tif"], "pages.tif"), (["=dna.tif", "--marker", "marker.tif"], "'=dna.tif")):
        assert cli("nucleoli", *inputs, "--out", "out.csv", "--pixel-size", 0.2)[0] == 0
        assert [row["image"] for row in rows(Path("out.csv"))] == [name] * 3
