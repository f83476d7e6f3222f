import json

import cv2
import numpy as np
import pytest
import tifffile

from autopatcher.io import read_table
from tests.sections import PIXEL_UM, cell_centres, focus_stack, section

SIZE = ("--pixel-size", PIXEL_UM)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cv2.imwrite("a.png", section()[0])
    return tmp_path


def test_detect_writes_a_row_for_each_cell(cli, folder):
    extras = ("--maps", "maps.tif", "--outliers", "outliers.csv", "--json")
    status, printed, _ = cli("histology", "detect", "a.png", *SIZE, "--out", "cells.csv", *extras)
    assert (status, json.loads(printed)["cells"]) == (0, 30)
    table = read_table("cells.csv", ["x_px"])
    assert table.columns[:5] == ("x_px", "y_px", "x_um", "y_um", "area_um2")
    assert np.allclose(np.sort(table.numbers("x_px")), np.sort(cell_centres((300, 360))[:, 0]), atol=0.6)
    assert tifffile.imread("maps.tif").shape == (4, 3, 3)
    assert {file.name for file in folder.iterdir()} == {"a.png", "cells.csv", "maps.tif", "outliers.csv"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("detect", "a.png"), "does not state its pixel size"),
        (("detect", "a.png", "--pixel-size", "nan"), "pixel size is nan"),
        (("detect", "a.png", "--pixel-size", 0), "pixel size is 0"),
        (("detect", "missing.svs", *SIZE), "missing.svs"),
        (("detect", "a.png", *SIZE, "--tile", 100), "tile size"),
        (("detect", "a.png", *SIZE, "--channel", 2), "1 channel"),
        (("detect", "a.png", *SIZE, "--maps", "a.png"), "Cannot write a.png"),
        (("detect", "a.png", *SIZE, "--scheduler", "tls://127.0.0.1:1"), "needs TLS"),
        (("detect", "a.png", *SIZE, "--settings", "a.png"), "a.png"),
        (("depth", "a.png", *SIZE), "focus stack"),
        (("fit", "a.png", *SIZE, "--labels", "."), "one mask or table named a"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(cli, folder, arguments, message):
    status, _, error = cli("histology", *arguments, "--out", "out.csv")
    assert status == 2
    assert message in error
    assert [file.name for file in folder.iterdir()] == ["a.png"]


def test_depth_takes_its_scale_from_the_file(cli):
    stack, centres, depths_um = focus_stack()
    metadata = {"axes": "ZYX", "PhysicalSizeX": PIXEL_UM, "PhysicalSizeZ": 1.0}
    tifffile.imwrite("stack.ome.tif", stack, metadata=metadata)
    assert cli("histology", "depth", "stack.ome.tif", "--out", "cells.csv", "--tile", 256)[0] == 0
    table = read_table("cells.csv", ["z_um"])
    points = np.column_stack([table.numbers("x_px"), table.numbers("y_px")])
    rows = np.linalg.norm(centres[:, None] - points, axis=2).argmin(axis=1)
    assert np.abs(table.numbers("z_um")[rows] - depths_um).max() < 0.5
    tifffile.imwrite("bare.tif", stack)
    assert "--z-step" in cli("histology", "depth", "bare.tif", *SIZE, "--out", "cells.csv")[2]


def test_fitted_settings_and_network_are_used_by_detect(cli, folder):
    (folder / "masks").mkdir()
    (folder / "start.toml").write_text('format_version = 1\nmethod = "network"\nviews = 1\nmin_width_um = 30')
    for seed in (0, 1):
        image, cells = section((180, 240), seed)
        cv2.imwrite(f"{seed}.png", image)
        cv2.imwrite(f"masks/{seed}.png", cells.astype(np.uint16))
    options = ("--labels", "masks", "--settings", "start.toml", "--train-steps", 3, "--json")
    status, printed, _ = cli("histology", "fit", "0.png", "1.png", *SIZE, *options, "--out", "lab.toml")
    assert status == 0
    assert json.loads(printed)["scores"][1] == {
        "part": "held_out",
        "images": 1,
        "f1_before": 0,
        "f1_after": 1,
    }
    detect = ("histology", "detect", "a.png", *SIZE, "--settings", "lab.toml", "--out", "cells.csv")
    assert "30 cells" in cli(*detect)[1]
    (folder / "lab.toml.safetensors").unlink()
    assert "lab.toml.safetensors" in cli(*detect)[2]
