"""The folder in which the lab's labels are autosaved. Images may lie where nothing can be written."""

import hashlib
from dataclasses import replace
from pathlib import Path

from autopatcher.app._config import Config
from autopatcher.app._home import sessions_folder
from autopatcher.app.annotation._document import Annotation
from autopatcher.io.images import ImageStack
from autopatcher.io.labels import NATIVE_SUFFIX, LabelSet, stack_and_plane


def labels_folder(config: Config) -> Path:
    return sessions_folder(config) / "labels"


def fingerprint(stack: ImageStack) -> str:
    sample = stack.pixels[[0, len(stack.pixels) // 2, -1]].tobytes()
    return hashlib.sha256(f"{stack.pixels.shape}".encode() + sample).hexdigest()[:12]


def open_annotation(image: Path, stack: ImageStack, folder: Path, annotator: str = "") -> Annotation:
    """The labels are known by the image's pixels, so they are found again after it is moved or renamed."""
    count, height, width = stack.pixels.shape
    known_by, place = fingerprint(stack), str(image.resolve())
    ending = f"-{known_by}{NATIVE_SUFFIX}"
    path = min(folder.glob(f"*{ending}"), default=folder / f"{stack_and_plane(image.name)[0][:80]}{ending}")
    blank = LabelSet((), place, (width, height), count, stack.pixel_size_um, stack.z_step_um)
    # An image that was only looked at must not teach that it has no cells.
    annotation = Annotation.open(
        path, replace(blank, annotator=annotator, complete=False, fingerprint=known_by)
    )
    annotation.describe(image=place)
    annotation.complete_once_marked = annotation.labels.complete == bool(annotation.marks)
    return annotation
