from dataclasses import replace
from pathlib import Path

import pytest
from PyQt5.QtCore import Qt

from autopatcher.app.annotation import labels_folder
from autopatcher.core import CancelToken
from autopatcher.io.images import ImageStack, write_stack
from autopatcher.io.labels import load_labels
from tests.bench import CELL_UM


@pytest.fixture
def tool(operator):
    operator.window.controller.microscope.move_to((0, 0, CELL_UM[2]))
    operator.settle()
    operator.menu("Label cells…")
    return operator.window.tools["Label cells"].content


def drag(operator, tool, start, end):
    view = tool.editor.view
    operator.qtbot.mousePress(view, Qt.LeftButton, pos=view.to_screen(*start).toPoint())
    operator.qtbot.mouseRelease(view, Qt.LeftButton, pos=view.to_screen(*end).toPoint())


def keys(operator, tool, *pressed):
    for key in pressed:
        operator.qtbot.keyClick(tool.editor.view, *(key if isinstance(key, tuple) else (key,)))


def load(operator, tool, button, *answers):
    before = tool.editor.annotation
    operator.press(button, *answers, within=tool)
    operator.wait(lambda: tool.editor.annotation is not before)
    return tool.editor.annotation


def cell_px(operator):
    return operator.window.station.rig.microscope.view().to_pixel(CELL_UM)


def test_boxes_are_edited_by_mouse_and_keys_saved_exchanged_and_compared(operator, tool, tmp_path):
    annotation, editor = load(operator, tool, "Take a stack"), tool.editor
    tool.classes.setText("neuron, glia")
    operator.qtbot.keyClicks(tool.annotator, "Ada N\r")
    drag(operator, tool, (20, 20), (60, 70))
    drag(operator, tool, (40, 40), (50, 45))
    drag(operator, tool, (70, 75), (90, 85))
    assert editor.selected.bounds == pytest.approx((30, 25, 90, 85), abs=1.5)
    drawn, plane = editor.selected, editor.plane
    keys(operator, tool, Qt.Key_PageUp, Qt.Key_End, Qt.Key_2, Qt.Key_Right, (Qt.Key_Down, Qt.ShiftModifier))
    mark = editor.selected
    assert (mark.label, mark.planes) == ("glia", range(plane, plane + 2))
    assert [now > before for now, before in zip(mark.bounds, drawn.bounds, strict=True)] == [
        True,
        False,
        True,
        True,
    ]
    keys(operator, tool, Qt.Key_N, Qt.Key_Delete, (Qt.Key_Z, Qt.ControlModifier))
    assert len(annotation.marks) == 2
    keys(operator, tool, (Qt.Key_Y, Qt.ControlModifier))
    operator.wait(lambda: not annotation.unsaved)
    saved = load_labels(annotation.path)
    assert (saved.marks, saved.annotator) == ((mark,), "Ada N")

    operator.press("Export…", "Pascal VOC", tmp_path / "set", within=tool)
    operator.wait_for_notice("Exported 2 plane(s)")
    exported = min((tmp_path / "set/Annotations").iterdir())
    keys(operator, tool, Qt.Key_N)
    operator.press("Export…", "Pascal VOC", tmp_path / "set", None, within=tool)
    assert not operator.window.ask.answers, "It asks before it replaces label files"
    operator.press("Compare…", exported, within=tool)
    operator.wait(lambda: "precision 0.50, recall 1.00, F1 0.67" in tool.status.text())
    keys(operator, tool, Qt.Key_Space, Qt.Key_Delete)
    operator.press("Import…", exported, within=tool)
    operator.wait_for_notice("Imported 1")
    assert annotation.labels.marks[-1].planes == mark.planes

    keys(operator, tool, Qt.Key_Space, *[Qt.Key_Plus] * 6, Qt.Key_Space)
    assert editor.view.rect().contains(editor.view.to_screen(*editor.selected.centre).toPoint())

    for name, plane in (("2", 0), ("10", 1)):
        write_stack(tmp_path / f"{name}.tif", ImageStack(editor.stack.pixels[plane, None]))
    (tmp_path / "3.tif").write_text("damaged")
    load(operator, tool, "Open…", tmp_path / "2.tif")
    tool.pixel_size.setValue(0.25)
    operator.press("Next", within=tool)
    operator.wait_for_notice("3.tif")
    labels = load(operator, tool, "Next").labels
    assert (Path(labels.image).name, labels.pixel_size_um, labels.complete) == ("10.tif", 0.25, False)


def test_drawn_labels_train_a_model_that_then_detects(operator, tool, tmp_path):
    window, (x, y) = operator.window, cell_px(operator)
    for name in ("a.tif", "b.tif"):
        write_stack(tmp_path / name, window.station.rig.microscope.picture(CancelToken()))
        annotation = load(operator, tool, "Open…", tmp_path / name)
        drag(operator, tool, (x - 19, y - 19), (x + 19, y + 19))
    operator.menu("Train the detector…")
    training = window.tools["Train the detector"].content
    assert len(list(labels_folder(window.station.config).iterdir())) == 2
    training.steps.setValue(4)
    operator.press("Train", within=training)
    operator.wait(lambda: training.result, 120)
    assert [row[0] for row in training.scores.rows] == ["Old", "New"]
    assert window.station.config.detector.model_path == ""

    (tmp_path / "cut.safetensors").write_bytes(training.result.path.read_bytes()[:5000])
    operator.menu("Choose a model…", tmp_path / "cut.safetensors")
    operator.wait_for_notice("cut.safetensors is not an Autopatcher cell detector")
    assert window.station.config.detector.model_path == ""

    operator.press("Use the new model", "Use it anyway", within=training)
    operator.wait(lambda: window.station.config.detector.model_path)
    window.ask.answers.clear()
    keys(operator, tool, Qt.Key_Delete, Qt.Key_D)
    operator.wait_for_notice("The detector finds")
    assert window.station.cells.detector().path == training.result.path.resolve()
    proposal = tool.editor.selected
    assert (proposal.proposed, proposal.centre) == (True, pytest.approx((x, y), abs=10))
    keys(operator, tool, Qt.Key_A)
    assert annotation.labels.accepted == (replace(proposal, score=None),)

    operator.wait(lambda: not annotation.unsaved)
    training.out.setText(str(tmp_path / "long.safetensors"))
    training.steps.setValue(100_000)
    operator.press("Train", within=training)
    for _ in range(2):
        step = max(training.bar.value(), 0) if training.bar.maximum() == 100_000 else 0
        operator.wait(lambda step=step: training.bar.maximum() == 100_000 and training.bar.value() > step)
        operator.press("Cancel training", within=training)
        operator.press("Resume training", within=training)
    operator.press("Cancel training", within=training)
    operator.wait(lambda: not window.tasks.busy)
    assert not Path(training.out.text()).exists()


def test_a_patched_cell_is_offered_with_its_outcome(operator, tool):
    station = operator.window.station
    attempt = station.session.begin_attempt(
        1.0,
        pipette=0,
        target_um=CELL_UM,
        target_depth_um=None,
        target_distance_um=None,
        target_source="click",
    )
    station.session.save_image(2.0, "cell before", station.rig.microscope.picture(CancelToken()), attempt)
    station.session.set_outcome(attempt, 3.0, "no_seal", "")
    labels = load(operator, tool, "Patched cells…", "This one").labels
    (mark,) = labels.marks
    assert (mark.note, mark.proposed, labels.complete) == ("Attempt 1: no seal", True, False)
    assert mark.centre == pytest.approx(cell_px(operator), abs=1)
