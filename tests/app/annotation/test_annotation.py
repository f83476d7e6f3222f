from dataclasses import replace

import numpy as np
import pytest

from autopatcher.app.annotation import Annotation, add_new, load_training_set, open_annotation
from autopatcher.core import CancelToken, InputError
from autopatcher.io.images import ImageStack, write_stack
from autopatcher.io.labels import LabelSet, Mark, export_labels, save_labels

STACK = ImageStack(np.random.default_rng(0).integers(0, 255, (4, 60, 80), np.uint8))
BOX = Mark.box((10, 10, 40, 40), "neuron", (1, 2))


def test_every_edit_is_undone_and_redone():
    annotation = Annotation(LabelSet((BOX,)))
    states = [annotation.labels]
    for edit in (
        lambda: annotation.add(replace(BOX.moved(5, 5), score=0.5), Mark("point", ((1, 1),))),
        lambda: annotation.accept([1]),
        lambda: annotation.change({0: BOX.moved(1, 0)}),
        lambda: annotation.remove([0, 2]),
    ):
        edit()
        assert annotation.labels != states[-1]
        states.append(annotation.labels)
    for step, expected in ((annotation.undo, states[-2::-1]), (annotation.redo, states[1:])):
        for state in expected:
            step()
            assert annotation.labels == state
    annotation.undo()
    annotation.add(BOX)
    assert not annotation.can_redo


def test_a_click_finds_its_point_among_thousands():
    annotation = Annotation(
        LabelSet(tuple(Mark("point", ((n % 100 * 10, n // 100 * 10),)) for n in range(5000)))
    )
    assert annotation.at(32, 21, reach_px=9) == 203
    assert annotation.within(0, 0, 10, 10) == [0, 1, 100, 101]
    annotation.remove([203])
    assert annotation.at(32, 21, reach_px=3) is None


def test_autosaved_labels_follow_a_renamed_image_and_a_damaged_file_is_kept(tmp_path):
    annotation = open_annotation(tmp_path / "a.tif", STACK, tmp_path, "Zoë")
    annotation.autosave()
    assert not annotation.path.exists()
    annotation.add(BOX)
    annotation.autosave()
    again = open_annotation(tmp_path / "b.tif", STACK, tmp_path).labels
    assert (again.marks, again.annotator, again.image[-5:]) == ((BOX,), "Zoë", "b.tif")
    annotation.path.write_text("{")
    with pytest.raises(InputError, match=annotation.path.name):
        open_annotation(tmp_path / "a.tif", STACK, tmp_path)
    assert annotation.path.read_text() == "{"


def test_an_image_is_complete_while_it_has_marks_unless_the_annotator_says_otherwise(tmp_path):
    annotation = open_annotation(tmp_path / "a.tif", STACK, tmp_path)
    annotation.describe(annotator="Only looking")
    states = [annotation.labels.complete]
    for edit in (lambda: annotation.add(BOX), annotation.undo, annotation.redo):
        edit()
        states.append(annotation.labels.complete)
    assert states == [False, True, False, True]
    annotation.describe(complete=False)
    annotation.autosave()
    for document in (annotation, open_annotation(tmp_path / "a.tif", STACK, tmp_path)):
        document.add(BOX)
        assert not document.labels.complete


def test_an_import_does_not_double_boxes_that_a_file_has_rounded():
    annotation = Annotation(LabelSet((BOX.moved(0.4, -0.4),)))
    assert add_new(annotation, [BOX, BOX.moved(5, 0), replace(BOX, label="glia")]) == 2
    assert BOX not in annotation.marks.values()


def test_neither_a_copy_nor_a_replaced_image_is_trained_on(tmp_path):
    other = ImageStack(STACK.pixels[::-1])
    for name, labelled, now in (("a", STACK, STACK), ("b", STACK, STACK), ("c", other, STACK)):
        write_stack(tmp_path / f"{name}.tif", now)
        annotation = open_annotation(tmp_path / f"{name}.tif", labelled, tmp_path / name)
        annotation.add(BOX)
        annotation.autosave()
    taught = load_training_set([tmp_path], CancelToken(), 0.5)
    assert [each.stack[-1] for each in taught.examples] == ["a"]
    assert "b.tif: labelled more than once" in taught.notes[0]
    assert "c.tif: labels left out" in taught.notes[1]


def test_only_finished_planes_are_trained_on(tmp_path):
    proposal = replace(Mark.box((50, 10, 70, 30), "neuron", (2, 3)), score=0.6)
    debris = Mark.box((50, 30, 70, 50), "debris", (1, 1))
    for name, complete in (("a", True), ("b", False)):
        write_stack(tmp_path / f"{name}.tif", STACK)
        labels = LabelSet((BOX, proposal, debris), f"{name}.tif", (80, 60), 4, 0.3, complete=complete)
        save_labels(labels, tmp_path / f"{name}.labels.json")
    taught = load_training_set([tmp_path], CancelToken(), classes=["neuron"])
    (example,) = taught.examples
    assert np.array_equal(example.pixels, STACK.pixels[1:2])
    assert (example.boxes, example.pixel_size_um) == ([[BOX.bounds]], 0.3)
    assert [note[:5] for note in taught.notes] == ["b.tif", "a.tif"]
    with pytest.raises(InputError, match="class 'glia'"):
        load_training_set([tmp_path], CancelToken(), classes=["glia"])


def test_exported_planes_stay_one_stack_and_a_missing_scale_is_estimated_aloud(tmp_path):
    export_labels(LabelSet((BOX,), "a.tif"), STACK, tmp_path, "voc")
    taught = load_training_set([tmp_path / "Annotations"], CancelToken())
    assert len(taught.examples) == 2
    assert {(each.stack[-1], each.pixel_size_um) for each in taught.examples} == {("a", 0.5)}
    assert "estimated as 0.5 µm" in taught.notes[0]
    (tmp_path / "images/a_z001.tif").unlink()
    assert "a_z001" in load_training_set([tmp_path], CancelToken()).notes[0]
    (tmp_path / "images/a_z002.tif").unlink()
    with pytest.raises(InputError, match="labels the image a_z001"):
        load_training_set([tmp_path], CancelToken())
