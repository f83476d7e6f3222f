"""The training dialog. The model in use changes only when the operator says so."""

import html
import itertools
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QCheckBox, QComboBox, QLineEdit, QProgressBar, QVBoxLayout, QWidget

from autopatcher.app.annotation import labels_folder, load_training_set, score_rows
from autopatcher.core import CancelToken, validate_settings
from autopatcher.gui._annotation._sources import LABEL_KINDS
from autopatcher.gui._configuring import apply_config
from autopatcher.gui._tasks import Progress
from autopatcher.gui._widgets import NumberBox, Table, form, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.vision.cells import (
    TrainingProgress,
    TrainingResult,
    TrainingSettings,
    checkpoint_path,
    fine_tune,
    load_detector,
)

MODEL_KINDS = "Models (*.safetensors)"
_DEVICES = {"GPU if there is one": "auto", "CPU": "cpu", "GPU": "cuda"}
_NOTES_SHOWN = 4
_SCORES_HINT = "After training: both models' scores on stacks that were held out"
_SLOWS_THE_RIG = "A pipette is at work. Training takes the whole processor, and may hold up its readings."


def use_model(window: MainWindow, path: Path | None) -> None:
    """None is the shipped model. A file that is no model is refused, and the one in use stays."""

    def switch(_: object) -> None:
        changes = {"detector": {"model_path": str(path.resolve()) if path else ""}}
        apply_config(window, window.station.config.changed(changes))

    window.tasks.run("Checking the model", lambda *_: load_detector(path), switch)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # The name may be half typed.
        return False


class TrainingTool(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, folder = window, labels_folder(window.station.config)
        self.labels, self.out, self.classes = QLineEdit(str(folder)), QLineEdit(), QLineEdit()
        self.steps = NumberBox(TrainingSettings().steps, 1, 1_000_000)
        self.pixel_size = NumberBox(0, 0, 4, "µm", decimals=3)
        self.device, self.by_folder = QComboBox(), QCheckBox("Hold out whole folders of images")
        self.bar, self.notes, self.model = QProgressBar(), label(role="muted", wrap=True), label(wrap=True)
        self.scores = Table(
            "Model", "F1", "Precision", "Recall", "AP at IoU 0.5", "Boxes found", empty=_SCORES_HINT
        )
        self.result: TrainingResult | None = None
        self._running: Future[TrainingResult] | None = None
        self._cancel: CancelToken | None = None
        self._done: TrainingProgress | None = None
        self._notes: tuple[str, ...] = ()
        self._resumable = False
        self._name_next_model()
        self.classes.setPlaceholderText("All")
        self.pixel_size.setSpecialValueText("From the images")
        self.stage = label()
        self.bar.setTextVisible(False)
        self.device.addItems(_DEVICES)
        self._lay_out()
        window.every(0.2, self.refresh, self)

    def _name_next_model(self) -> None:
        folder = labels_folder(self._window.station.config).with_name("models")
        names = (folder / f"cells-{number}.safetensors" for number in itertools.count(1))
        self.out.setText(str(next(path for path in names if not _exists(path))))

    def _lay_out(self) -> None:
        button, ask = self._window.button, self._window.ask

        def fill(field: QLineEdit, path: Path | None) -> None:
            field.setText(str(path or field.text()))

        folder = button("Folder…", lambda: fill(self.labels, ask.folder("Labels to learn from")))
        file = button("File…", lambda: fill(self.labels, ask.open_file("Labels to learn from", LABEL_KINDS)))
        out = button(
            "Choose…", lambda: fill(self.out, ask.save_file("New model", MODEL_KINDS, "cells.safetensors"))
        )
        fields = form(
            ("Labels", row(self.labels, folder, file)),
            ("Classes that are cells", self.classes),
            ("Pixel size", self.pixel_size),
            ("", self.by_folder),
            ("New model", row(self.out, out)),
            ("Steps", self.steps),
            ("Train on", self.device),
        )
        actions = row(
            button("Train", partial(self._start, resume=False), why_not=self._why_not_train, role="primary"),
            button(
                "Cancel training",
                self._cancel_training,
                why_not=self._why_not_cancel,
            ),
            button("Resume training", partial(self._start, resume=True), why_not=self._why_not_resume),
            None,
            button("Use the new model", self._switch, why_not=lambda: None if self.result else "Train first"),
        )
        layout = QVBoxLayout(self)
        for widget in (self.model, fields, self.bar, self.stage, self.scores, self.notes, actions):
            layout.addWidget(widget)

    def refresh(self) -> None:
        done, notes = self._done, self._notes
        self.model.setText(
            f"In use: {self._window.station.config.detector.model_path or 'the shipped model'}"
        )
        self.bar.setRange(0, done.steps if done else int(not self._busy))
        self.bar.setValue(done.step if done else 0)
        self.stage.setText(f"Step {done.step} of {done.steps}, loss {done.loss:.3g}" if done else "")
        more = [f"And {len(notes) - _NOTES_SHOWN} more: point here to read them."] * (
            len(notes) > _NOTES_SHOWN
        )
        self.notes.setText("\n".join([*notes[:_NOTES_SHOWN], *more]))
        self.notes.setToolTip("<br>".join(map(html.escape, notes)))
        self._resumable = bool(self._out.name) and _exists(checkpoint_path(self._out))

    @property
    def _out(self) -> Path:
        return Path(self.out.text().strip())

    @property
    def _busy(self) -> bool:
        return self._running is not None and not self._running.done()

    def _why_not_train(self) -> str | None:
        if not (self.labels.text().strip() and self._out.suffix == ".safetensors"):
            return "Choose the labels, and a name for the model that ends in .safetensors"
        return "Training is under way" if self._busy else None

    def _cancel_training(self) -> None:
        if self._cancel:
            self._cancel.cancel()

    def _why_not_cancel(self) -> str | None:
        return None if self._busy and self._cancel else "Nothing is being trained"

    def _why_not_resume(self) -> str | None:
        return self._why_not_train() or (None if self._resumable else "This model has no unfinished training")

    def _start(self, *, resume: bool) -> None:
        window, out, source = self._window, self._out, Path(self.labels.text().strip())
        if not resume and (_exists(out) or _exists(checkpoint_path(out))):
            question = f"{out.name} exists, or its training is unfinished."
            if not window.ask.choose(question, "Train it anew"):
                return
        if window.controller.why_at_work() and not window.ask.choose(_SLOWS_THE_RIG, "Train anyway"):
            return
        given = {"steps": int(self.steps.value()), "device": _DEVICES[self.device.currentText()]}
        settings, detector = (
            validate_settings(TrainingSettings, given, "Training"),
            window.station.config.detector,
        )
        classes = [name for name in map(str.strip, self.classes.text().split(",")) if name]
        scale, by_folder = self.pixel_size.value() or None, self.by_folder.isChecked()

        def job(cancel: CancelToken, share: Progress) -> TrainingResult:
            def report(done: TrainingProgress) -> None:
                self._done = done
                share(done.step / done.steps)

            self._cancel = cancel
            taught = load_training_set([source], cancel, scale, classes, by_folder)
            self._notes = taught.notes
            start, threshold = detector.model_path, detector.threshold
            return fine_tune(taught.examples, out, start, settings, cancel, report, resume, threshold)

        self.result, self._done, self._notes = None, None, ()
        self._cancel = None
        self.scores.show_rows([])
        self._running = window.tasks.run("Training", job, self._show_result)

    def _show_result(self, result: TrainingResult) -> None:
        self.result = result
        self._name_next_model()
        self.scores.show_rows(list(scores.values()) for scores in score_rows(result))
        taught, held_out = len(result.trained_stacks), len(result.held_out_stacks)
        news = f"{result.path.name} learnt from {taught} stack(s), and was scored on {held_out} other(s)."
        self._notes = (news, *self._notes)
        self._window.tell(
            f"Training is done: held-out F1 {result.old.f1:.2f} before, {result.new.f1:.2f} after"
        )

    def _switch(self) -> None:
        if (result := self.result) and (
            result.new.f1 >= result.old.f1
            or self._window.ask.choose("The new model scores lower than the old one.", "Use it anyway")
        ):
            use_model(self._window, result.path)
