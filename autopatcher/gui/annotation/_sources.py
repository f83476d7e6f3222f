"""Where the labelling tool's images come from, and its label files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from autopatcher.app.annotation import Annotation, PatchedCell, labels_folder, open_annotation, patched_cells
from autopatcher.core import InputError
from autopatcher.diary import Session
from autopatcher.gui._file_kinds import IMAGE_KINDS, is_image
from autopatcher.gui._window import MainWindow
from autopatcher.gui.annotation._editor import BoxEditor
from autopatcher.io.images import ImageStack, read_stack
from autopatcher.io.labels import (
    NATIVE_SUFFIX,
    LabelFormat,
    Mark,
    compare_marks,
    export_labels,
    marks_for,
    read_labels,
    save_labels,
    stack_and_plane,
)

LABEL_KINDS = "Labels (*.xml *.json *.txt)"
_FORMATS: dict[str, LabelFormat] = {"Pascal VOC": "voc", "COCO": "coco", "YOLO": "yolo"}
_OWN = "Autopatcher"


class Sources:
    """`opened` is called when the editor has another image."""

    def __init__(self, window: MainWindow, editor: BoxEditor, opened: Callable[[], None]) -> None:
        self.comparison = ""
        self._window, self._editor, self._opened = window, editor, opened
        self._patched: dict[Path, PatchedCell] = {}
        self._image: Path | None = None

    def open_image(self) -> None:
        self.open(self._window.ask.open_file("Label an image", IMAGE_KINDS))

    def open_folder(self) -> None:
        self.open(self._window.ask.folder("Label a folder of planes"))

    def open(self, path: Path | None) -> None:
        if path:
            self._window.tasks.run(
                f"Reading {path.name}", lambda *_: read_stack(path), partial(self._edit, path)
            )

    def open_next(self, step: int) -> None:
        """Through the patched cells if one is open, else through the image's folder."""
        assert self._image is not None
        here = self._image
        paths = (
            list(self._patched) if here in self._patched else sorted(filter(is_image, here.parent.iterdir()))
        )
        if here not in paths or not 0 <= paths.index(here) + step < len(paths):
            raise InputError("There is no further image")
        self.open(paths[paths.index(here) + step])

    def acquire(self, depth_um: float, step_um: float) -> None:
        window, microscope = self._window, self._window.controller.microscope

        def edit(stack: ImageStack) -> None:
            kept = [image.path for image in window.station.session.images() if image.name == "stack"]
            self._edit(kept[-1], stack)

        taken = microscope.acquire_stack(depth_um / 2, depth_um / 2, step_um)
        window.tasks.show_progress("Taking a stack", taken, microscope.cancel, lambda: microscope.progress)
        window.tasks.when_done(taken, edit)

    def open_patched(self) -> None:
        window = self._window
        choice = window.ask.choose("Offer the patched cells of which session?", "This one", "An earlier one")
        if choice == "This one":
            cells = patched_cells(window.station.session)
        elif choice and (folder := window.ask.folder("Choose a session")):
            with Session.open(folder, read_only=True) as session:
                cells = patched_cells(session)
        else:
            return
        if not cells:
            raise InputError("That session has no finished attempt with a picture of its cell")
        self._patched = {cell.image: cell for cell in cells}
        window.tell(
            f"{len(cells)} patched cell(s). Mark the other cells too, then tick “All cells are marked”"
        )
        self.open(cells[0].image)

    def import_labels(self) -> None:
        def add(annotation: Annotation, marks: list[Mark], _: Path) -> None:
            known = set(annotation.marks.values())
            added = annotation.add(*(mark for mark in marks if mark not in known))
            self._window.tell(f"Imported {len(added)} label(s)")

        self._read("Import labels", add)

    def compare(self) -> None:
        def show(annotation: Annotation, marks: list[Mark], path: Path) -> None:
            self._editor.reference = [mark for mark in marks if not mark.proposed]
            result = compare_marks(annotation.labels.accepted, self._editor.reference)
            self.comparison = (
                f"Against {path.name} (white): precision {result.precision:.2f}, recall {result.recall:.2f}, "
                f"F1 {result.f1:.2f}; {result.hits} pairs of {result.marks} and {result.references}"
            )
            self._editor.view.update()

        self._read("Compare with", show)

    def export(self) -> None:
        window, labels, stack = self._window, self._editor.annotation.labels, self._editor.stack
        choice = window.ask.choose("Export in which format?", *_FORMATS, _OWN)
        if choice == _OWN:
            name = stack_and_plane(labels.image)[0] + NATIVE_SUFFIX
            if path := window.ask.save_file("Export labels", "Labels (*.json)", name):
                save_labels(labels, path)
                window.tell(f"Exported the labels to {path}")
        elif choice and stack and (folder := window.ask.folder("Export into the data set folder")):
            window.tasks.run(
                "Exporting",
                lambda *_: export_labels(labels, stack, folder, _FORMATS[choice]),
                lambda count: window.tell(f"Exported {count} plane(s) with their labels to {folder}"),
            )

    def _read(self, title: str, use: Callable[[Annotation, list[Mark], Path], None]) -> None:
        annotation, plane = self._editor.annotation, self._editor.plane
        target = annotation.labels
        if (path := self._window.ask.open_file(title, LABEL_KINDS)) is None:
            return

        def job(*_: object) -> list[Mark]:
            files, (name, number) = [path], stack_and_plane(path.stem)
            if number is not None and target.plane_count > 1:
                alike = [each for each in path.parent.iterdir() if each.suffix == path.suffix]
                files = [each for each in alike if stack_and_plane(each.stem)[0] == name]
            sets = [labels for file in files for labels in read_labels(file, target.size_px)]
            try:
                return marks_for(target, sets, plane)
            except InputError as error:
                raise InputError(f"{path}: {error}") from error

        def done(marks: list[Mark]) -> None:
            if annotation is self._editor.annotation:
                use(annotation, marks, path)

        self._window.tasks.run(f"Reading {path.name}", job, done)

    def _edit(self, path: Path, stack: ImageStack) -> None:
        window, editor = self._window, self._editor
        editor.annotation.autosave()
        annotator = str(window.memory.value("annotator", ""))
        annotation = open_annotation(path, stack, labels_folder(window.station.config), annotator)
        self._image, self.comparison = path, ""
        editor.edit(annotation, stack)
        self._opened()
        if cell := self._patched.get(path):
            cell.offer(annotation, stack, editor.label)
            editor.select_next(1)
