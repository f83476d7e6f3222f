"""Labelled stacks: checked, split, prepared for training, and used to score a model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from autopatcher.core import CancelToken, Image, InputError
from autopatcher.vision.cells._boxes import FAINTEST_SCORE, Corners
from autopatcher.vision.cells._crops import LabelledPlane
from autopatcher.vision.cells._detector import Detector
from autopatcher.vision.cells._layout import CENTRE, COLUMNS, SCORE, SIZE
from autopatcher.vision.cells._merge import DetectedCell, merge_boxes
from autopatcher.vision.cells._planes import WORKING_PIXEL_UM, PreparedPlanes, prepare_planes
from autopatcher.vision.cells._scores import DetectionScores, score_detections
from autopatcher.vision.cells._settings import DetectorSettings

_BOX_SIDES_UM = (1.0, 100.0)


@dataclass(frozen=True, eq=False)
class TrainingExample:
    """Grey (z, y, x) planes and, for each plane, the (x0, y0, x1, y1) of all its cells in pixels.

    A plane with no boxes teaches that it has no cells; give None for one that nobody has looked at.
    Examples with the same `stack` are trained on, or held out, together.
    """

    pixels: Image
    pixel_size_um: float
    boxes: Sequence[Sequence[Corners] | None]
    stack: str


@dataclass(frozen=True, eq=False)
class PreparedExample:
    """The labelled planes of an example. `boxes` are still in source pixels."""

    planes: PreparedPlanes
    boxes: list[Sequence[Corners]]
    stack: str

    def labelled_planes(self) -> list[LabelledPlane]:
        planes = []
        for pixels, boxes in zip(self.planes.pixels, self.boxes, strict=True):
            ends = self.planes.from_source(np.array(boxes, dtype=float).reshape(-1, 2, 2))
            table = np.full((len(ends), COLUMNS), np.nan, np.float32)
            table[:, CENTRE], table[:, SIZE], table[:, SCORE] = ends.mean(axis=1), ends[:, 1] - ends[:, 0], 1
            planes.append(LabelledPlane(pixels, table))
        return planes


def prepare_examples(
    examples: Sequence[TrainingExample], cancel: CancelToken | None = None
) -> list[PreparedExample]:
    prepared = []
    for example in examples:
        try:
            if len(example.boxes) != len(example.pixels):
                raise InputError(f"It has {len(example.pixels)} planes but boxes for {len(example.boxes)}.")
            labelled = {plane: boxes for plane, boxes in enumerate(example.boxes) if boxes is not None}
            if labelled:
                planes = prepare_planes(example.pixels[list(labelled)], example.pixel_size_um, cancel)
                for plane, boxes in labelled.items():
                    _check_boxes(boxes, plane, planes)
                prepared.append(PreparedExample(planes, list(labelled.values()), example.stack))
        except InputError as error:
            raise InputError(f"{example.stack}: {error}") from error
    return prepared


def _check_boxes(boxes: Sequence[Corners], plane: int, planes: PreparedPlanes) -> None:
    width, height = planes.source_size_px
    low, high = _BOX_SIDES_UM
    for x0, y0, x1, y1 in boxes:
        box = f"The box ({x0:g}, {y0:g}, {x1:g}, {y1:g}) on plane {plane}"
        across_um, down_um = (x1 - x0, y1 - y0) / planes.zoom * WORKING_PIXEL_UM
        if not (low <= across_um <= high and low <= down_um <= high):
            raise InputError(
                f"{box} measures {across_um:.1f} × {down_um:.1f} µm, not {low:g} to {high:g} µm. "
                "Check the box and the pixel size."
            )
        if x1 < 0 or y1 < 0 or x0 > width or y0 > height:
            raise InputError(f"{box} is outside the {width} × {height} image.")


def choose_held_out(
    examples: Sequence[PreparedExample], share: float, seed: int, learnt: Collection[str] = ()
) -> set[str]:
    """Names of stacks with cells, but none already `learnt`; at least one is left on each side."""
    stacks = sorted({example.stack for example in examples if any(map(len, example.boxes))})
    if len(stacks) < 2:
        raise InputError(
            f"Training needs labelled cells in at least two stacks, one to learn from and one to score on, "
            f"but they are in {len(stacks)}."
        )
    count = min(max(round(share * len(stacks)), 1), len(stacks) - 1)
    unseen = [stack for stack in stacks if stack not in learnt]
    if not unseen:
        raise InputError(
            "The starting model has learnt from all these stacks, so none is left to score on. "
            "Label another stack, or start from the shipped model."
        )
    return {unseen[index] for index in np.random.default_rng(seed).permutation(len(unseen))[:count]}


def score_detector(
    detector: Detector, examples: Sequence[PreparedExample], threshold: float, cancel: CancelToken | None
) -> DetectionScores:
    """Plane by plane, as the labels are given."""
    everything = DetectorSettings(threshold=FAINTEST_SCORE)
    found: list[Sequence[DetectedCell]] = []
    for example in examples:
        planes = example.planes
        for index, boxes in enumerate(detector.find_boxes(planes.pixels, planes.all_views, cancel)):
            alone = replace(planes, pixels=planes.pixels[index, None])
            found.append(merge_boxes([boxes], alone, settings=everything))
    return score_detections(found, [boxes for example in examples for boxes in example.boxes], threshold)
