import json

import numpy as np
import pytest

from autopatcher.core import InputError
from autopatcher.histology.layers import MEASURES, labels_from_outlines
from autopatcher.io.cells import (
    Annotations,
    Outline,
    read_cell_table,
    read_geojson,
    write_cell_table,
    write_geojson,
)

SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10], [0, 0]]
FORMAT_1 = """{"type": "FeatureCollection", "autopatcher": {"format_version": 1, "pixel_size_um": 0.5},
"features": [{"type": "Feature", "geometry": {"type": "MultiPoint", "coordinates": [[2, 4]]},
"properties": {"objectType": "annotation", "classification": {"name": "pyramidal"}}}]}"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "given").write_text(text, encoding)
        return tmp_path / "given"

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_european_sheet_passes_through_with_its_text_safe(saved, tmp_path, encoding):
    text = (
        'Rat 4\n\nID;X (µm);Y_UM;Layer;Note;Confidence\n007;-1,5;2;NA;=1+1;old\n8;1.003,25;4;L1;"a, b";old\n'
    )
    cells = read_cell_table(saved(text, encoding))
    assert (cells.points_um.tolist(), cells.labels("layer")) == ([[-1.5, 2], [1003.25, 4]], ["", "L1"])
    write_cell_table(tmp_path / "out.csv", {"confidence": np.array([0.5, np.nan]), "by": ["@x", ""]}, cells)
    assert (tmp_path / "out.csv").read_text("utf-8-sig").splitlines() == [
        "ID,X (µm),Y_UM,Layer,Note,confidence,by",
        "007,-1.5,2,NA,'=1+1,0.5,'@x",
        '8,1003.25,4,L1,"a, b",,',
    ]


def test_pixels_need_a_size(saved):
    path = saved("x_px,y_px\n2,4\n")
    assert read_cell_table(path, 0.5).points_um.tolist() == [[1, 2]]
    with pytest.raises(InputError, match="pixel size"):
        read_cell_table(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x_um,y_um\n1,2\n3,\n", "line 3: y_um"),
        ("x_um,y_um\n", "no cells"),
        ("a,b\n1,2\n", "no column x_um"),
        ("Image\tCentroid X µm\tCentroid Y µm\na\t1\t2\nb\t1\t2\n", "several images"),
    ],
)
def test_bad_tables_are_explained(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_cell_table(saved(text))


def test_geojson_keeps_holes_classes_and_scale(tmp_path):
    ring = Outline("L1", (np.array(SQUARE[:4]) * 3.0, np.array(SQUARE) + 10.0))
    write_geojson(tmp_path / "a.geojson", Annotations((ring,), np.array([[1.0, 2]]), ("ő",)), 0.25)
    back = read_geojson(tmp_path / "a.geojson")
    assert (back.points_um.tolist(), back.classes) == ([[1, 2]], ("ő",))
    assert labels_from_outlines(np.array([[5, 5], [15, 15], [40, 5]]), back.outlines) == ["L1", "", ""]


def test_the_first_format_and_qupaths_detections(saved):
    assert read_geojson(saved(FORMAT_1)).points_um.tolist() == [[1, 2]]
    cell = {
        "geometry": {"type": "Polygon", "coordinates": [SQUARE]},
        "properties": {"objectType": "detection"},
    }
    assert read_geojson(saved(json.dumps([cell])), 2).points_um.tolist() == [[10, 10]]


@pytest.mark.parametrize(
    "text",
    ["3", "{}", "[1]", '{"type": "Polygon", "coordinates": [[[0, 0]]]}', FORMAT_1.replace('n": 1', 'n": 2')],
)
def test_bad_geojson_is_refused(saved, text):
    with pytest.raises(InputError, match="given"):
        read_geojson(saved(text), 1)


def test_real_qupath_files_give_the_authors_layers(real_data):
    folder = real_data("histology-layers") / "rat-nissl"
    cells = read_cell_table(folder / "400_2_cell_position.txt")
    assert set(cells.measures(MEASURES)) == {"area_um2", "perimeter_um", "circularity", "stain_mean"}
    outlines = read_geojson(folder / "400_2_layers_annotations.json", 0.346013).outlines
    joined = read_cell_table(folder / "400_2_cells_with_layers.csv")
    theirs = np.array(joined.labels("label_source")) == "authors"
    assert (np.array(labels_from_outlines(cells.points_um, outlines)) == joined.labels("layer"))[
        theirs
    ].mean() > 0.99
