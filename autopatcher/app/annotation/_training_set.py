"""Label files and their images as examples for the detector."""

import math
import statistics
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from autopatcher.app.annotation._library import fingerprint
from autopatcher.app.annotation._proposals import SOMA_UM
from autopatcher.core import CancelToken, InputError
from autopatcher.io.images import ImageStack, read_stack
from autopatcher.io.labels import LabelSet, read_labels, stack_and_plane
from autopatcher.vision.cells import TrainingExample, TrainingResult

_MOST_BYTES = 8 * 1024**3


@dataclass(frozen=True)
class TrainingSet:
    examples: tuple[TrainingExample, ...]
    notes: tuple[str, ...]
    """What was left out or estimated, for the user to read."""


def load_training_set(
    sources: Sequence[Path],
    cancel: CancelToken,
    pixel_size_um: float | None = None,
    classes: Collection[str] = (),
    by_folder: bool = False,
) -> TrainingSet:
    """From label files and folders. With `classes`, only their boxes are cells; the rest is background.

    Planes called NAME_z003 form one stack, and with `by_folder` all the images in a folder do.
    """
    sets, notes = _usable([(source, each) for source in sources for each in read_labels(source)])
    known = {name for each in sets for name in each.all_classes}
    if unknown := sorted(set(classes) - known):
        raise InputError(f"No label has the class {unknown[0]!r}. There are: {', '.join(sorted(known))}.")
    if len(known) > 1 and not classes:
        notes.append(f"All classes are taught as cells: {', '.join(sorted(known))}.")
    examples, held_bytes = [], 0
    for labels, stack in _with_images(sets, notes, cancel):
        image, planes = Path(labels.image), _finished_planes(labels)
        if waiting := {plane for mark in labels.marks if mark.proposed for plane in mark.planes}:
            notes.append(
                f"{image.name}: {len(waiting)} plane(s) left out, as proposals are still open there."
            )
        if not planes:
            continue
        cells = [m for m in labels.accepted if m.shape != "point" and (not classes or m.label in classes)]
        boxes = [[mark.bounds for mark in cells if plane in mark.planes] for plane in planes]
        scale = labels.pixel_size_um or stack.pixel_size_um if pixel_size_um is None else pixel_size_um
        group = image.parent if by_folder else image.parent / stack_and_plane(image.name)[0]
        pixels = stack.pixels[planes]
        examples.append(TrainingExample(pixels, math.nan if scale is None else scale, boxes, str(group)))
        if (held_bytes := held_bytes + pixels.nbytes) > _MOST_BYTES:
            raise InputError(f"The labelled planes take more than {_MOST_BYTES // 1024**3} GiB. Give fewer.")
    if pixel_size_um is None:
        examples = _with_scales(examples, notes)
    return TrainingSet(tuple(examples), tuple(notes))


def _usable(found: list[tuple[Path, LabelSet]]) -> tuple[list[LabelSet], list[str]]:
    sets, notes, missing = [], [], []
    for source, labels in found:
        image = Path(labels.image)
        if not image.is_absolute() or not image.exists():
            missing.append(f"{source} labels the image {labels.image}, which is not beside it or in images/.")
        elif not labels.complete:
            notes.append(f"{image.name}: left out, as “All cells are marked” is not ticked.")
        else:
            sets.append(labels)
    if missing and not sets:
        raise InputError(missing[0])
    return sets, [f"{text} It is left out." for text in missing] + notes


def _with_images(
    sets: list[LabelSet], notes: list[str], cancel: CancelToken
) -> Iterator[tuple[LabelSet, ImageStack]]:
    """Each image once: a data set often comes in several formats, and no copy may be learnt and scored."""
    seen = set()
    for labels in sets:
        cancel.check()
        stack, name = read_stack(Path(labels.image)), Path(labels.image).name
        if labels.fingerprint not in ("", known_by := fingerprint(stack)):
            notes.append(f"{name}: labels left out, as they were made on another image of this name.")
        elif known_by in seen:
            notes.append(f"{name}: labelled more than once; the first labels are used.")
        else:
            _check_size(labels, stack)
            seen.add(known_by)
            yield labels, stack


def _check_size(labels: LabelSet, stack: ImageStack) -> None:
    count, height, width = stack.pixels.shape
    labelled = (*(labels.size_px or (width, height)), labels.plane_count)
    if labelled != (width, height, count) or any(mark.last_plane >= count for mark in labels.marks):
        raise InputError(
            f"{labels.image} is {width} × {height} px in {count} plane(s), "
            "but its labels are for {} × {} px in {}.".format(*labelled)
        )


def _finished_planes(labels: LabelSet) -> list[int]:
    """In a stack, a plane without marks may never have been looked at. A lone image then has no cells."""
    marked = {plane for mark in labels.marks for plane in mark.planes} if labels.plane_count > 1 else {0}
    unfinished = {p for mark in labels.marks if mark.proposed or mark.shape == "point" for p in mark.planes}
    return sorted(marked - unfinished)


def _with_scales(examples: list[TrainingExample], notes: list[str]) -> list[TrainingExample]:
    """Images of one size that state no scale are taken to come from one camera."""
    unscaled = [each for each in examples if math.isnan(each.pixel_size_um)]
    scales = {}
    for shape in dict.fromkeys(each.pixels.shape[1:] for each in unscaled):
        alike = [each for each in unscaled if each.pixels.shape[1:] == shape]
        boxes = [box for each in alike for plane in each.boxes for box in plane or ()]
        side_px = statistics.median([(x1 - x0 + y1 - y0) / 2 for x0, y0, x1, y1 in boxes] or [0])
        if not side_px:
            raise InputError(f"{alike[0].stack} does not store its pixel size: give it in µm per pixel.")
        scales[shape] = float(f"{SOMA_UM / side_px:.3g}")
        notes.append(
            f"{len(alike)} image(s) of {shape[1]} × {shape[0]} px store no pixel size. It is estimated as "
            f"{scales[shape]:g} µm, which makes their median box {SOMA_UM:g} µm. Give the true one if known."
        )
    return [
        replace(each, pixel_size_um=scales[each.pixels.shape[1:]]) if math.isnan(each.pixel_size_um) else each
        for each in examples
    ]


def score_rows(result: TrainingResult) -> list[dict[str, str]]:
    """The held-out scores of both models, as a table to show."""
    return [
        {
            "Model": name,
            "F1": f"{scores.f1:.2f}",
            "Precision": f"{scores.precision:.2f}",
            "Recall": f"{scores.recall:.2f}",
            "AP at IoU 0.5": f"{scores.average_precision:.2f}",
            "Boxes found": f"{scores.hits} of {scores.labels}",
        }
        for name, scores in (("Old", result.old), ("New", result.new))
    ]
