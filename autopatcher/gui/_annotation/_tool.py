"""The labelling tool: the editor, its list of boxes, and a key for every command."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QCloseEvent, QKeyEvent, QKeySequence
from PyQt5.QtWidgets import QCheckBox, QHBoxLayout, QLineEdit, QWidget

from autopatcher.app.annotation import propose
from autopatcher.core import InputError
from autopatcher.gui._annotation._editor import BoxEditor
from autopatcher.gui._annotation._sources import Sources
from autopatcher.gui._commands import Command, CommandButton, WhyNot
from autopatcher.gui._widgets import NumberBox, Table, column, form, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.vision.cells import DetectedCell

_ARROWS = {"Left": (-1, 0), "Right": (1, 0), "Up": (0, -1), "Down": (0, 1)}
_HINT = (
    "Drag to draw, move or resize. Arrows move (Ctrl: far, Shift: resize). Space: next box. "
    "PgUp, PgDown: plane. 1 to 9: class. +, −: zoom. Each button's tip gives its key."
)


class LabellingTool(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self.editor = window, BoxEditor()
        self.sources = Sources(window, self.editor, self._show_details)
        self.annotator = QLineEdit(str(window.memory.value("annotator", "")))
        self.classes = QLineEdit(str(window.memory.value("classes", "neuron")))
        self.pixel_size = NumberBox(0, 0, 4, "µm", decimals=3)
        self.complete = QCheckBox("All cells are marked")
        self.table, self.status = (
            Table("Class", "Planes", "State", empty="Drag a box round each cell"),
            label(role="muted", wrap=True),
        )
        self._depth, self._step = NumberBox(20, 0, 1000, "µm"), NumberBox(2, 0.1, 50, "µm", decimals=1)
        self._keys: dict[str, Command] = {}
        self._shown: object = None
        self.pixel_size.setSpecialValueText("Not known")
        self.classes.setToolTip("Names with commas between them; the keys 1 to 9 choose one")
        self.complete.setToolTip("On the planes that have boxes. Only then is the image trained on")
        self._lay_out()
        self._bind_keys()
        for field in (self.annotator, self.classes, self.pixel_size):
            field.editingFinished.connect(self._take_details)
        self.complete.clicked.connect(lambda ticked: self.editor.annotation.describe(complete=ticked))
        self.table.itemClicked.connect(self._pick_row)
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._take_details()
        window.every(0.1, self.refresh, self)
        window.every(1.0, lambda: self.editor.annotation.autosave())
        window.closed.connect(self._save)
        window.unsaved.append(self._loss)

    def _lay_out(self) -> None:
        editor, sources, button = self.editor, self.sources, self._button
        has_box, always = self._needs_box, lambda: None
        files = row(
            button("Open…", "Ctrl+O", sources.open_image, always),
            button("Open planes…", "Ctrl+Shift+O", sources.open_folder, always),
            button("Patched cells…", "Ctrl+P", sources.open_patched, always),
            button("Previous", "Ctrl+PgUp", partial(sources.open_next, -1)),
            button("Next", "Ctrl+PgDown", partial(sources.open_next, 1)),
            None,
            button("Import…", "Ctrl+I", sources.import_labels),
            button("Export…", "Ctrl+E", sources.export),
            button("Compare…", "Ctrl+M", sources.compare),
        )
        take = button(
            "Take a stack", "T", lambda: sources.acquire(self._depth.value(), self._step.value()), always
        )
        side = column(
            row(take, self._depth, label("by"), self._step),
            form(("Annotator", self.annotator), ("Classes", self.classes), ("Pixel size", self.pixel_size)),
            row(
                button("Propose", "D", self._propose),
                button("Accept all", "Shift+A", lambda: editor.annotation.accept(self._proposals())),
                button("Reject all", "Shift+Del", lambda: editor.annotation.remove(self._proposals())),
            ),
            self.table,
            row(
                button("New box", "N", editor.new_box),
                button("Accept", "A", editor.accept, has_box),
                button("Delete", "Del", editor.delete, has_box),
            ),
            row(
                button("From this plane", "Home", editor.start_here, has_box),
                button("To this plane", "End", editor.end_here, has_box),
            ),
            row(
                button("Undo", "Ctrl+Z", lambda: editor.annotation.undo(), self._nothing_to_undo),
                button("Redo", "Ctrl+Y", lambda: editor.annotation.redo(), self._nothing_to_redo),
                self.complete,
            ),
        )
        side.setFixedWidth(340)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(column(files, editor, self.status, label(_HINT, "muted", wrap=True)), 1)
        layout.addWidget(side)

    def _bind_keys(self) -> None:
        editor, slider = self.editor, self.editor.slider
        keys: dict[str, Callable[[], object]] = {
            "Space": partial(editor.select_next, 1),
            "Shift+Space": partial(editor.select_next, -1),
            "PgUp": lambda: slider.setValue(editor.plane + 1),
            "PgDown": lambda: slider.setValue(editor.plane - 1),
            "Return": editor.view.setFocus,
            "+": partial(editor.zoom, 1.5),
            "=": partial(editor.zoom, 1.5),
            "-": partial(editor.zoom, 1 / 1.5),
            "M": self.complete.click,
        }
        for name, (right, down) in _ARROWS.items():
            keys[name] = partial(editor.nudge, 2 * right, 2 * down)
            keys[f"Ctrl+{name}"] = partial(editor.nudge, 20 * right, 20 * down)
            keys[f"Shift+{name}"] = partial(editor.nudge, 2 * right, 2 * down, resize=True)
        keys |= {str(index + 1): partial(self._choose_class, index) for index in range(9)}
        for key, run in keys.items():
            self._keys[key] = Command(self, key, run, self._window.report, why_not=self._needs_image)
        self._keys |= {"Ctrl+Shift+Z": self._keys["Ctrl+Y"], "Backspace": self._keys["Del"]}

    def _button(
        self, text: str, key: str, run: Callable[[], object], why_not: WhyNot | None = None
    ) -> QWidget:
        tip = f"{text.rstrip('…')} ({key})"

        def with_details() -> None:
            # A button takes no focus, so a field that is being typed in has not yet given its text.
            self._take_details()
            run()

        self._keys[key] = self._window.add_action(
            None, text, with_details, why_not=why_not or self._needs_image, tip=tip
        )
        return CommandButton(self._keys[key])

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        """Gets the keys that no text field has taken."""
        if event is None:
            return
        held = int(event.modifiers()) & ~int(Qt.KeyboardModifier.KeypadModifier)
        # Some keyboards need Shift for a digit or for +.
        if command := self._keys.get(QKeySequence(held | event.key()).toString()) or self._keys.get(
            event.text()
        ):
            command.refresh()
            command.trigger()
            self.refresh()
        else:
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event and (loss := self._loss()):
            event.setAccepted(self._window.ask.choose(loss, "Close anyway") is not None)

    def refresh(self) -> None:
        editor, annotation = self.editor, self.editor.annotation
        if self._shown != (state := (annotation, annotation.revision, editor.key)):
            self._shown, labels = state, annotation.labels
            self.table.show_rows(
                (
                    mark.label,
                    "–".join(str(plane + 1) for plane in sorted({mark.first_plane, mark.last_plane})),
                    f"Proposed: {mark.note or f'{mark.score:.2f}'}" if mark.proposed else mark.note,
                )
                for mark in labels.marks
            )
            self.table.clearSelection()
            if editor.key is not None and editor.selected:
                self.table.select(sorted(annotation.marks).index(editor.key))
            self.complete.setChecked(labels.complete)
            editor.view.update()
        saved = "saving" if annotation.unsaved else "saved"
        name = Path(annotation.labels.image).name
        about = f"{name}: {len(annotation.marks)} box(es), {saved}. Drawing {editor.label}"
        self.status.setText(f"{about}\n{self.sources.comparison}".strip() if editor.stack else "")

    def _save(self) -> None:
        try:
            self.editor.annotation.autosave()
        except InputError as error:
            self._window.report(error)

    def _loss(self) -> str | None:
        self._save()
        if self.editor.stack and self.editor.annotation.unsaved:
            return "The labels could not be saved. Export them elsewhere to keep them."
        return None

    def _class_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, map(str.strip, self.classes.text().split(","))))) or (
            "neuron",
        )

    def _show_details(self) -> None:
        labels = self.editor.annotation.labels
        self.classes.setText(", ".join(dict.fromkeys((*self._class_names(), *labels.all_classes))))
        self.annotator.setText(labels.annotator or str(self._window.memory.value("annotator", "")))
        self.pixel_size.setValue(labels.pixel_size_um or 0)
        self.complete.setChecked(labels.complete)

    def _take_details(self) -> None:
        classes, annotation = self._class_names(), self.editor.annotation
        if self.editor.label not in classes:
            self.editor.label = classes[0]
        self._window.memory.setValue("classes", ", ".join(classes))
        if self.annotator.isModified():  # Typed, not taken from someone else's labels.
            self._window.memory.setValue("annotator", self.annotator.text().strip())
        annotation.describe(annotator=self.annotator.text().strip())
        if annotation.marks:
            annotation.describe(classes=classes)
        # The field rounds, so it counts only once it has been changed.
        if self.pixel_size.value() != round(annotation.labels.pixel_size_um or 0, self.pixel_size.decimals()):
            self.editor.set_pixel_size(self.pixel_size.value() or None)

    def _choose_class(self, index: int) -> None:
        if index < len(classes := self._class_names()):
            self.editor.label = classes[index]
            self.editor.correct(lambda mark: replace(mark, label=classes[index]))

    def _pick_row(self) -> None:
        keys = sorted(self.editor.annotation.marks)
        if (index := self.table.selected) is not None and index < len(keys):
            self.editor.select(keys[index])
            self.editor.view.setFocus()

    def _proposals(self) -> list[int]:
        return [key for key, mark in self.editor.annotation.marks.items() if mark.proposed]

    def _propose(self) -> None:
        window, editor, annotation = self._window, self.editor, self.editor.annotation
        if (stack := editor.stack) is None or stack.pixel_size_um is None:
            raise InputError("The detector needs the image's pixel size: enter it first")

        def offer(cells: Sequence[DetectedCell]) -> None:
            if annotation is editor.annotation:
                count = propose(annotation, cells, editor.label)
                window.tell(f"The detector finds {len(cells)} cell(s), {count} of them without a box")
                editor.select_next(1, proposals_only=True)

        window.tasks.run("Finding cells", lambda cancel, _: window.station.cells.find(stack, cancel), offer)

    def _needs_image(self) -> str | None:
        return None if self.editor.stack else "Open an image first"

    def _needs_box(self) -> str | None:
        return None if self.editor.selected else "Select a box first"

    def _nothing_to_undo(self) -> str | None:
        return None if self.editor.annotation.can_undo else "There is nothing to undo"

    def _nothing_to_redo(self) -> str | None:
        return None if self.editor.annotation.can_redo else "There is nothing to redo"
