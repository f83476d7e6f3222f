import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import InputError
from autopatcher.io.images import ImageStack, read_stack, write_stack
from autopatcher.io.labels import (
    LabelSet,
    Mark,
    compare_marks,
    export_labels,
    exported_files,
    load_labels,
    marks_for,
    read_labels,
    save_labels,
)

V1 = Path(__file__).parents[2] / "formats" / "labels-1.labels.json"
STACK = ImageStack(np.random.default_rng(0).integers(0, 255, (4, 50, 100), np.uint8), 0.5)
MARKS = (Mark.box((10, 20, 30, 45), "a<b", (1, 2)), Mark.box((50, 5, 75, 25), "gliä", (2, 3)))
LABELS = LabelSet(MARKS, "slice.tif", (100, 50), 4, annotator="Zoë")


def picture(path):
    write_stack(path, ImageStack(STACK.pixels[:1]))


def test_version_1_is_read_and_survives_saving(tmp_path):
    labels = load_labels(V1)
    assert [(mark.shape, mark.proposed) for mark in labels.marks] == [
        ("box", False),
        ("point", True),
        ("outline", False),
    ]
    assert (labels.annotator, labels.marks[0].planes) == ("Zoë", range(1, 3))
    save_labels(labels, tmp_path / "again.json")
    assert load_labels(tmp_path / "again.json") == labels


@pytest.mark.parametrize("kind", ["voc", "coco", "yolo"])
def test_a_stack_survives_each_format_without_its_proposals(tmp_path, kind):
    proposal = replace(Mark.box((1, 1, 9, 9)), score=0.9)
    assert export_labels(replace(LABELS, marks=(*MARKS, proposal)), STACK, tmp_path, kind) == 3
    sets = read_labels(tmp_path)
    assert np.array_equal(read_stack(Path(sets[0].image)).pixels[0], STACK.pixels[1])
    back = marks_for(LABELS, sets)
    assert [(mark.label, mark.planes) for mark in back] == [(mark.label, mark.planes) for mark in MARKS]
    np.testing.assert_allclose([mark.bounds for mark in back], [mark.bounds for mark in MARKS], atol=1e-3)


def test_a_second_export_keeps_class_numbers_and_other_images(tmp_path):
    export_labels(LABELS, STACK, tmp_path, "yolo")
    export_labels(replace(LABELS, image="other.tif", marks=MARKS[1:]), STACK, tmp_path, "yolo")
    assert (tmp_path / "labels/other_z003.txt").read_text() == "1 0.625000 0.300000 0.250000 0.400000\n"
    with pytest.raises(InputError, match="another image of the same name"):
        export_labels(LABELS, ImageStack(STACK.pixels[::-1]), tmp_path, "voc")


@pytest.mark.parametrize(("kind", "files"), [("voc", 3), ("coco", 1), ("yolo", 3)])
def test_a_deleted_box_does_not_come_back_from_an_earlier_export(tmp_path, kind, files):
    for labels in (LABELS, replace(LABELS, image="slice 2.tif")):
        export_labels(labels, STACK, tmp_path, kind)
    assert len(exported_files(LABELS, tmp_path, kind)) == files
    export_labels(replace(LABELS, marks=MARKS[:1]), STACK, tmp_path, kind)
    sets = read_labels(tmp_path)
    assert [len(marks_for(replace(LABELS, image=name), sets)) for name in ("slice", "slice 2")] == [1, 2]


def test_an_export_into_a_yolo_data_set_keeps_its_class_numbers(tmp_path):
    (tmp_path / "data.yaml").write_text("names: [vessel, gliä]", encoding="utf-8")
    export_labels(LABELS, STACK, tmp_path, "yolo")
    assert (tmp_path / "labels/classes.txt").read_text("utf-8").split() == ["vessel", "gliä", "a<b"]


@pytest.mark.parametrize(
    "line",
    ["1 0.2 0.5 0.2 0.4", "1.0\t0,2\t0,5\t0,2\t0,4\r\n\r\n", "1,0.2,0.5,0.2,0.4,0.93", "1 .1 .3 .3 .3 .2 .7"],
)
def test_yolo_as_tools_and_spreadsheets_save_it(tmp_path, line):
    picture(tmp_path / "images/train/a.png")
    (tmp_path / "labels/train").mkdir(parents=True)
    (tmp_path / "labels/train/a.txt").write_text(line, encoding="utf-8-sig")
    (tmp_path / "data.yaml").write_text("names:\n  0: glia\n  1: neuron\n")
    (tmp_path / "LICENSE.txt").write_text("Not labels")
    ((mark,),) = [each.marks for each in read_labels(tmp_path)]
    assert (mark.label, mark.bounds) == ("neuron", pytest.approx((10, 15, 30, 35)))


def test_coco_with_windows_paths_text_ids_crowds_and_polygons(tmp_path):
    picture(tmp_path / "val/a.png")
    items = [
        {"bbox": ["1", 2, 3, 4]},
        {"bbox": [0, 0, 9, 9], "iscrowd": 1},
        {"segmentation": [[5, 5, 9, 5, 7, 8]]},
    ]
    content = {
        "images": [{"id": 7, "file_name": "C:\\data\\a.png"}],
        "annotations": [item | {"image_id": "7", "category_id": 0} for item in items],
        "categories": [{"id": 0, "name": "neuron"}],
    }
    (file := tmp_path / "annotations/instances_val.json").parent.mkdir()
    file.write_text(json.dumps(content), encoding="utf-16")
    (labels,) = read_labels(file)
    assert Path(labels.image).samefile(tmp_path / "val/a.png")
    assert labels.marks == (Mark.box((1, 2, 4, 6), "neuron"), Mark.box((5, 5, 9, 8), "neuron"))


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.txt", "0 10 20 30 40", "line 1.*shares of the image"),
        ("a.txt", "0 0.1 nan 0.1 0.1", "line 1"),
        ("b.txt", "0 0.5 0.5 0.1 0.1", "needs its image"),
        ("a.json", "{", "not valid JSON"),
        ("a.json", "[]", "neither COCO"),
        ("a.json", '{"images": [], "annotations": [{"image_id": 1}]}', "annotation 1"),
        ("a.json", '{"format": "autopatcher-labels", "format_version": 2}', "format_version 2"),
        ("a.json", V1.read_text("utf-8").replace("[[5, 6]]", "[]"), "damaged at marks.1"),
        ("a.csv", "x,y", "not a label file"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, name, text, reason):
    picture(tmp_path / "a.png")
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"{name}.*{reason}"):
        read_labels(tmp_path / name)


def test_labels_of_another_image_are_refused():
    with pytest.raises(InputError, match="10 × 10 px"):
        marks_for(LABELS, [replace(LABELS, size_px=(10, 10))])
    with pytest.raises(InputError, match="None of the 2"):
        marks_for(LABELS, [LabelSet(image="a.png"), LabelSet(image="b.png")])


def test_comparing_pairs_one_to_one_on_shared_planes():
    reference = [Mark.box((0, 0, 20, 10), "a"), Mark.box((0, 0, 10, 10), "b")]
    marks = [Mark.box((4, 4, 6, 6), "a"), Mark.box((14, 4, 16, 6), "a"), Mark.box((4, 4, 6, 6), "b", (1, 1))]
    result = compare_marks(marks, reference)
    assert (result.precision, result.recall, result.f1) == pytest.approx((2 / 3, 1, 0.8))
    assert compare_marks([], reference).f1 == 0


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50)), min_size=1, max_size=20))
def test_a_point_agrees_with_a_box_around_it_either_way_round(points):
    marks = [Mark("point", (point,)) for point in points]
    boxes = [Mark.box((x - 1, y - 1, x + 4, y + 2)) for x, y in points]
    assert compare_marks(boxes, marks).f1 == compare_marks(marks, boxes).f1 == 1
    assert compare_marks([box.moved(60, 0) for box in boxes], marks).f1 == 0
