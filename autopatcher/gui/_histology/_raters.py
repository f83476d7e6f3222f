"""Each rater's points and layer outlines on one section, as documents of the annotation core. No Qt."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from autopatcher.app.annotation import Annotation
from autopatcher.core import Image, InputError
from autopatcher.io.cells import Annotations, Outline
from autopatcher.io.labels import NATIVE_SUFFIX, LabelSet, Mark

MOST_MARKS = 50_000
_HOLE = "hole"


class Raters:
    """`notes` holds what is nobody's opinion: the pia as drawn, and the patched cells."""

    def __init__(self, folder: Path, image: Path, um_per_px: float) -> None:
        self._folder, self._um_per_px = folder / "raters", um_per_px
        self._blank = LabelSet(image=str(image.resolve()), pixel_size_um=um_per_px, complete=False)
        self.notes = Annotation.open(folder / f"section{NATIVE_SUFFIX}", self._blank)
        self.problems: list[str] = []
        self._documents: dict[str, Annotation] = {}
        for path in sorted(self._folder.glob(f"*{NATIVE_SUFFIX}")):
            try:
                document = Annotation.open(path, self._blank)
            except InputError as error:
                self.problems.append(str(error))
            else:
                self._documents[document.labels.annotator or path.name] = document

    @property
    def names(self) -> list[str]:
        """Of those who have marked anything."""
        return [name for name, document in self._documents.items() if document.marks]

    @property
    def revision(self) -> int:
        return sum(document.revision for document in (self.notes, *self._documents.values()))

    def of(self, name: str) -> Annotation:
        """A name is the same in any letter case."""
        name = next((known for known in self._documents if known.casefold() == name.casefold()), name)
        if name not in self._documents:
            readable = re.sub(r"\W+", "_", name.casefold())[:30]
            digest = hashlib.sha256(name.casefold().encode(errors="replace")).hexdigest()[:6]
            path = self._folder / f"{readable}-{digest}{NATIVE_SUFFIX}"
            self._documents[name] = Annotation.open(path, replace(self._blank, annotator=name))
        return self._documents[name]

    def autosave(self) -> None:
        for document in (self.notes, *self._documents.values()):
            document.autosave()

    def in_um(self, name: str) -> Annotations:
        """A frozen copy of a rater's marks."""
        marks = self.of(name).labels.marks
        points = [mark for mark in marks if mark.shape == "point"]
        outlines: list[Outline] = []
        for mark in (mark for mark in marks if mark.shape == "outline"):
            ring_um = np.array(mark.points) * self._um_per_px
            if mark.note != _HOLE:
                outlines.append(Outline(mark.label, (ring_um,)))
            elif outlines and _can_hold(outlines[-1], mark.label, ring_um):
                outlines[-1] = Outline(mark.label, (*outlines[-1].rings_um, ring_um))
        points_um = np.reshape([mark.points[0] for mark in points], (-1, 2)) * self._um_per_px
        return Annotations(tuple(outlines), points_um, tuple(mark.label for mark in points))

    def take(self, name: str, found: Annotations) -> int:
        """Add, as one step to undo, those that the rater does not have yet. Gives their number."""
        if len(found.points_um) > MOST_MARKS:
            raise InputError(f"A rater can have {MOST_MARKS:,} points, not {len(found.points_um):,}.")
        marks = [
            Mark("outline", self._in_px(ring), outline.name, note=_HOLE if place else "")
            for outline in found.outlines
            for place, ring in enumerate(outline.rings_um)
        ]
        points = zip(self._in_px(found.points_um), found.classes, strict=True)
        marks += [Mark("point", (point,), label) for point, label in points]
        known = set(self.of(name).marks.values())
        return len(self.of(name).add(*(mark for mark in marks if mark not in known)))

    def _in_px(self, points_um: Image) -> tuple[tuple[float, float], ...]:
        return tuple((x, y) for x, y in (points_um / self._um_per_px).round(2).tolist())


def _can_hold(outline: Outline, name: str, hole_um: Image) -> bool:
    outer = outline.rings_um[0]
    return outline.name == name and bool(
        ((hole_um >= outer.min(axis=0)) & (hole_um <= outer.max(axis=0))).all()
    )
