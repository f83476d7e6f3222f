"""Where the labelling tool's images come from, and its label files."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from autopatcher.app.annotation import (
    Annotation,
    PatchedCell,
    add_new,
    labels_folder,
    open_annotation,
    patched_cells,
)
from autopatcher.core import InputError
from autopatcher.diary import Session
from autopatcher.gui._annotation._editor import BoxEditor
from autopatcher.gui._file_kinds import IMAGE_KINDS, is_image
from autopatcher.gui._window import MainWindow
from autopatcher.io.images import ImageStack, read_stack
from autopatcher.io.labels import (
    NATIVE_SUFFIX,
    LabelFormat,
    LabelSet,
    Mark,
    compare_marks,
    export_labels,
    exported_files,
    find_voc,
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
        if path is None:
            return

        def edit(read: tuple[ImageStack, Path | None]) -> None:
            stack, voc = read
            self._edit(path, stack)
            if voc and not self._editor.annotation.marks:
                self._window.tell(f"{voc} has labels for this image: Import adds them")

        self._image = path  # Even if it cannot be read, so that Next gets past it.
        self._window.tasks.run(f"Reading {path.name}", lambda *_: (read_stack(path), find_voc(path)), edit)

    def open_next(self, step: int) -> None:
        """Through the patched cells if one is open, else through the image's folder."""
        assert self._image is not None
        here = self._image
        paths = list(self._patched) if here in self._patched else _beside(here)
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
            self._window.tell(f"Imported {add_new(annotation, marks)} new label(s) of {len(marks)}")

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
                window.write_file(path, partial(save_labels, labels))
        elif choice and stack and (folder := window.ask.folder("Export into the data set folder")):
            self._export_into(folder, _FORMATS[choice], labels, stack)

    def _export_into(self, folder: Path, kind: LabelFormat, labels: LabelSet, stack: ImageStack) -> None:
        window, doubts = self._window, []
        if earlier := exported_files(labels, folder, kind):
            doubts.append(
                f"This image's {len(earlier)} label file(s) in {earlier[0].parent} will be replaced."
            )
        if labels.accepted and (not labels.complete or labels.accepted != labels.marks):
            doubts.append("Some cells have no accepted box, and the export will show them as background.")
        if not doubts or window.ask.choose(" ".join(doubts), "Export anyway"):
            window.tasks.run(
                "Exporting",
                lambda *_: export_labels(labels, stack, folder, kind),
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
                alike = [each for each in sorted(path.parent.iterdir()) if each.suffix == path.suffix]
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
        before = editor.annotation.labels
        if stack.pixel_size_um is None and _same_camera(before, path, stack):
            stack = replace(stack, pixel_size_um=before.pixel_size_um)
        annotation = open_annotation(path, stack, labels_folder(window.station.config), annotator)
        self._image, self.comparison = path, ""
        editor.edit(annotation, stack)
        self._opened()
        if cell := self._patched.get(path):
            cell.offer(annotation, stack, editor.label)
            editor.select_next(1)


def _same_camera(labels: LabelSet, path: Path, stack: ImageStack) -> bool:
    return Path(labels.image).parent == path.resolve().parent and labels.size_px == stack.pixels.shape[:0:-1]


def _beside(path: Path) -> list[Path]:
    """The images next to an image, or the folders next to a folder of planes, with 2 before 10."""
    try:
        alike = filter(Path.is_dir if path.is_dir() else is_image, path.parent.iterdir())
        shown = [each for each in alike if not each.name.startswith(".")]
    except OSError as error:
        raise InputError(f"Cannot read {path.parent}: {error.strerror}") from error
    return sorted(shown, key=lambda each: re.sub(r"\d+", lambda n: n[0].zfill(20), each.name.casefold()))
