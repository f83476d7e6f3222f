import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import InputError
from autopatcher.io.labels import Mark, find_voc, read_voc


def voc(x0=1, y0=2, x1=30.5, y1=40, label="élő"):
    corners = f"<xmin>{x0}</xmin><ymin>{y0}</ymin><xmax>{x1}</xmax><ymax> {y1}\n</ymax>"
    return f"<annotation><object><name>{label}</name><bndbox>{corners}</bndbox></object></annotation>"


def test_real_files_match_their_table(real_data):
    folder = real_data("dic-slice-neurons")
    with (folder / "boxes.csv").open() as file:
        expected = [
            (row["file"], *(float(row[name]) for name in ("xmin", "ymin", "xmax", "ymax")))
            for row in csv.DictReader(file)
        ]
    found = [
        (f"images/{image.name}", *box.bounds)
        for image in (folder / "images").glob("*.png")
        for box in read_voc(find_voc(image)).marks
    ]
    assert found
    assert sorted(found) == sorted(expected)


@pytest.mark.parametrize(
    ("declared", "saved"),
    [("utf-8", "utf-8-sig"), ("utf-8", "utf-16"), ("windows-1250", "cp1250"), ("windows-1250", "utf-8")],
)
def test_encodings_give_the_same_boxes(tmp_path, declared, saved):
    path = tmp_path / "a.xml"
    path.write_bytes(f'\r\n<?xml version="1.0" encoding="{declared}"?>\r\n{voc()}'.encode(saved))
    assert read_voc(path).marks == (Mark.box((1, 2, 30.5, 40), "élő"),)


@given(st.tuples(*[st.floats(-1e4, 1e4)] * 4))
def test_a_box_drawn_from_any_corner_is_ordered(tmp_path_factory, corners):
    path = tmp_path_factory.getbasetemp() / "corners.xml"
    path.write_text(voc(*corners), encoding="utf-8")
    (box,) = read_voc(path).marks
    assert tuple(map(list, zip(*box.points, strict=True))) == (sorted(corners[::2]), sorted(corners[1::2]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "well-formed"),
        (voc()[:-9], "well-formed"),
        ("<svg/>", "not a Pascal VOC"),
        (voc(x0="nan"), "object 1: <xmin> is 'nan'"),
        (voc(x1="1,5"), "<xmax> is '1,5'"),
        ("<annotation><object/></annotation>", "missing"),
        ('<!DOCTYPE annotation [<!ENTITY n "cell">]>' + voc(label="&n;"), "entities"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, text, cause):
    (tmp_path / "bad.xml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"bad\.xml.*{cause}"):
        read_voc(tmp_path / "bad.xml")


def test_the_nearest_file_is_found(tmp_path):
    image = tmp_path / "images" / "a.1.png"
    assert find_voc(image) is None
    for name in ("Annotations/a.1.XML", "images/voc/a.1.xml", "images/a.1.xml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
        assert find_voc(image) == tmp_path / name
