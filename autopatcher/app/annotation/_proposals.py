"""Marks that are offered to the annotator: the detector's cells, a file's, and those that were patched."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from autopatcher.app._calibrations import load_calibrations
from autopatcher.app.annotation._document import Annotation
from autopatcher.core import InputError, Point
from autopatcher.diary import Session
from autopatcher.io.images import ImageStack
from autopatcher.io.labels import Mark, compare_marks
from autopatcher.rig import CameraCalibration, View
from autopatcher.vision.cells import DetectedCell

SOMA_UM = 15.0
"""The usual side of a soma's box."""
_PICTURE = "cell before"
_SAME_SCALE = 0.02
_ROUNDING_PX = 1.0


def propose(annotation: Annotation, cells: Sequence[DetectedCell], label: str) -> int:
    """Add as proposals the cells that have no mark yet, and give their number."""
    known = list(annotation.marks.values())
    marks = [
        replace(Mark.box(cell.box_px, label, (cell.first_plane, cell.last_plane)), score=float(cell.score))
        for cell in cells
    ]
    return len(annotation.add(*(mark for mark in marks if not compare_marks([mark], known).hits)))


def add_new(annotation: Annotation, marks: Sequence[Mark]) -> int:
    """Add the marks that are not there yet, but for a file's rounding, and give their number."""

    def is_known(mark: Mark) -> bool:
        near = (annotation.marks[key] for key in annotation.within(*mark.bounds, mark.first_plane))
        return any(
            (each.label, each.planes) == (mark.label, mark.planes)
            and math.dist(each.bounds, mark.bounds) <= _ROUNDING_PX
            for each in near
        )

    return len(annotation.add(*(mark for mark in marks if not is_known(mark))))


@dataclass(frozen=True)
class PatchedCell:
    """An attempt's target, and the picture taken of it before the pipette set out."""

    attempt_id: int
    outcome: str
    image: Path
    target_um: Point
    cameras: tuple[CameraCalibration, ...]

    def offer(self, annotation: Annotation, stack: ImageStack, label: str) -> None:
        """Propose a box on the target, unless the picture has labels. Its other cells are still unmarked."""
        if annotation.marks:
            return
        scale = stack.pixel_size_um or 0.0
        camera = next((c for c in self.cameras if abs(scale / c.pixel_size_um - 1) < _SAME_SCALE), None)
        if camera is None or stack.origin_um is None:
            raise InputError(f"The session has no camera calibration that fits {self.image}.")
        _, height, width = stack.pixels.shape
        x, y = View(camera, stack.origin_um, (height, width)).to_pixel(self.target_um)
        if not (0 <= x < width and 0 <= y < height):
            raise InputError(f"The target of attempt {self.attempt_id} is outside {self.image}.")
        half = SOMA_UM / 2 / scale
        box = Mark.box((x - half, y - half, x + half, y + half), label)
        annotation.add(replace(box, score=1.0, note=f"Attempt {self.attempt_id}: {self.outcome}"))
        annotation.describe(complete=False)


def patched_cells(session: Session) -> list[PatchedCell]:
    """The attempts that have an outcome and a picture of their cell."""
    objectives = load_calibrations(session.folder / "calibrations.json").objectives.values()
    cameras = tuple(each.camera for each in objectives if each.camera)
    pictures = {each.attempt_id: each.path for each in session.images() if each.name == _PICTURE}
    return [
        PatchedCell(each.id, each.outcome.replace("_", " "), pictures[each.id], each.target_um, cameras)
        for each in session.attempts()
        if each.outcome and each.target_um and each.id in pictures
    ]
