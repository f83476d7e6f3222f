"""Fine-tuning on a lab's own labels. torch is imported only when it starts."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from autopatcher.core import CancelToken, InputError
from autopatcher.vision.cells._boxes import corners, overlaps
from autopatcher.vision.cells._crops import LabelledPlane, training_crop
from autopatcher.vision.cells._detector import Detector, load_detector
from autopatcher.vision.cells._examples import (
    TrainingExample,
    choose_held_out,
    prepare_examples,
    score_detector,
)
from autopatcher.vision.cells._layout import DEFOCUS_UM, HEALTH
from autopatcher.vision.cells._scores import DetectionScores
from autopatcher.vision.cells._settings import DetectorSettings, TrainingSettings

if TYPE_CHECKING:
    from autopatcher.vision.cells._trainer import Trainer

_CHECKPOINT = "training checkpoint"
_CHECKPOINT_STEPS = 100


@dataclass(frozen=True)
class TrainingProgress:
    step: int
    """Steps done, counting those before a resume."""
    steps: int
    loss: float


@dataclass(frozen=True)
class TrainingResult:
    """The new model's file, and the scores of the old and the new model on the held-out stacks."""

    path: Path
    old: DetectionScores
    new: DetectionScores
    trained_stacks: tuple[str, ...]
    held_out_stacks: tuple[str, ...]


def checkpoint_path(out: Path) -> Path:
    """Exists while the training of the model `out` is unfinished."""
    return out.with_name(f"{out.name}.checkpoint")


def fine_tune(
    examples: Sequence[TrainingExample],
    out: Path,
    start: Path | str | None = None,
    settings: TrainingSettings | None = None,
    cancel: CancelToken | None = None,
    progress: Callable[[TrainingProgress], None] | None = None,
    resume: bool = False,
    threshold: float | None = None,
) -> TrainingResult:
    """Train the model `start` (by default the shipped one) further and write it to `out`.

    Cancelling saves a checkpoint and raises `Cancelled`. With `resume`, the same call goes on from the
    checkpoint, if there is one. The scores are taken at `threshold`, by default the detector's.
    """
    from autopatcher.core.networks import frozen
    from autopatcher.vision.cells._inference import choose_device
    from autopatcher.vision.cells._model_file import learnt_stacks, read_network, write_network
    from autopatcher.vision.cells._trainer import Trainer

    settings = settings or TrainingSettings()
    threshold = DetectorSettings().threshold if threshold is None else threshold
    prepared = prepare_examples(examples, cancel)
    detector = load_detector(start, settings.device)
    learnt = learnt_stacks(detector.path)
    names = choose_held_out(prepared, settings.held_out_share, settings.seed, learnt)
    held_out = [example for example in prepared if example.stack in names]
    taught = [example for example in prepared if example.stack not in names]
    if out.is_dir() or (out.exists() and out.samefile(detector.path)):
        raise InputError(f"{out} is a folder or the model that training starts from. Choose another name.")
    old = score_detector(detector, held_out, threshold, cancel)
    planes = [plane for example in taught for plane in example.labelled_planes()]
    fingerprint = _fingerprint(planes, detector.path, settings)
    for plane in planes:
        _keep_focus_and_health(plane, detector, cancel)

    network = read_network(detector.path)[0].to(choose_device(settings.device))
    trainer = Trainer(network, settings.steps, settings.learning_rate)
    checkpoint = _Checkpoint(checkpoint_path(out), fingerprint, trainer)
    if resume and checkpoint.path.exists():
        checkpoint.restore()
    _train(checkpoint, planes, settings, cancel or CancelToken(), progress)
    new = score_detector(replace(detector, _network=frozen(network)), held_out, threshold, cancel)
    stacks = tuple(sorted({example.stack for example in taught}))
    description = f"{detector.description}; fine-tuned on {len(stacks)} stack(s)"
    write_network(out, network, description, learnt.union(stacks))
    checkpoint.path.unlink(missing_ok=True)
    return TrainingResult(out, old, new, stacks, tuple(sorted(names)))


@dataclass(frozen=True)
class _Checkpoint:
    path: Path
    fingerprint: str
    trainer: "Trainer"

    def save(self) -> None:
        from autopatcher.vision.cells._model_file import write_tensors

        write_tensors(self.path, _CHECKPOINT, self.trainer.state(), {"fingerprint": self.fingerprint})

    def restore(self) -> None:
        from autopatcher.vision.cells._model_file import read_tensors

        state, notes = read_tensors(self.path, _CHECKPOINT)
        if notes.get("fingerprint") != self.fingerprint:
            raise InputError(
                f"{self.path} was made with other labels, settings or another starting model. "
                "Use the same ones, or train without resuming."
            )
        try:
            self.trainer.restore(state)
        except (KeyError, RuntimeError) as error:
            raise InputError(f"{self.path} is damaged. Train without resuming.") from error


def _train(
    checkpoint: _Checkpoint,
    planes: list[LabelledPlane],
    settings: TrainingSettings,
    cancel: CancelToken,
    progress: Callable[[TrainingProgress], None] | None,
) -> None:
    trainer = checkpoint.trainer
    while trainer.done < settings.steps:
        # Also at step 0, so that a place that cannot be written is refused before the wait.
        if cancel.cancelled or trainer.done % _CHECKPOINT_STEPS == 0:
            checkpoint.save()
            cancel.check()
        rng = np.random.default_rng([settings.seed, trainer.done])
        loss = trainer.step([training_crop(planes, rng) for _ in range(settings.batch_size)])
        if not np.isfinite(loss):
            raise InputError(f"Training diverged: learning_rate {settings.learning_rate:g} is too high.")
        if progress:
            progress(TrainingProgress(trainer.done, settings.steps, loss))
    checkpoint.save()


def _keep_focus_and_health(plane: LabelledPlane, detector: Detector, cancel: CancelToken | None) -> None:
    """Labels give neither, so the old model's answers are taught again lest they be forgotten."""
    if len(plane.boxes) and len(found := detector.find_boxes(plane.pixels[None], cancel=cancel)[0]):
        overlap = overlaps(corners(plane.boxes), corners(found))
        known = overlap.max(axis=1) > 0.3
        for column in (DEFOCUS_UM, HEALTH):
            plane.boxes[known, column] = found[overlap.argmax(axis=1)[known], column]


def _fingerprint(planes: list[LabelledPlane], start: Path, settings: TrainingSettings) -> str:
    digest = hashlib.sha256(start.read_bytes() + settings.model_dump_json(exclude={"device"}).encode())
    for plane in planes:
        digest.update(plane.pixels.tobytes() + plane.boxes.tobytes())
    return digest.hexdigest()
