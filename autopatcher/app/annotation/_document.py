"""The marks of one image while they are edited."""

import itertools
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from autopatcher.io.labels import LabelSet, Mark, load_labels, save_labels

_UNDO_STEPS = 10_000
_Edit = dict[int, Mark | None]
"""What each key is to hold; None for nothing."""


class Annotation:
    """Marks under keys that last through undo and redo. One call is one step to undo. For one thread.

    A view redraws when `revision` has changed, and calls `autosave` every second or so and when it closes.
    """

    def __init__(self, labels: LabelSet, path: Path | None = None) -> None:
        self.path = path
        self.revision = self._saved_revision = 0
        self.complete_once_marked = False
        """Until `complete` is described, let it say whether there is any mark."""
        self._details = replace(labels, marks=())
        self._marks = dict(enumerate(labels.marks))
        self._keys = itertools.count(len(self._marks))
        self._undo: deque[_Edit] = deque(maxlen=_UNDO_STEPS)
        self._redo: deque[_Edit] = deque()
        self._table: NDArray[np.float64] | None = None

    @classmethod
    def open(cls, path: Path, blank: LabelSet) -> Self:
        """Go on with what is saved at `path`, or start from `blank`. A damaged file is refused and kept."""
        return cls(load_labels(path) if path.exists() else blank, path)

    @property
    def marks(self) -> Mapping[int, Mark]:
        return MappingProxyType(self._marks)

    @property
    def labels(self) -> LabelSet:
        """A frozen copy, with the marks in the order in which they were made."""
        return replace(self._details, marks=tuple(self._marks[key] for key in sorted(self._marks)))

    def describe(self, **details: Any) -> None:
        """Set fields of the `LabelSet` other than its marks, such as `annotator`. This is not undone."""
        self.complete_once_marked &= "complete" not in details
        if (changed := replace(self._details, **details)) != self._details:
            self._details = changed
            self.revision += 1

    def add(self, *marks: Mark) -> list[int]:
        edit: _Edit = {next(self._keys): mark for mark in marks}
        self._do(edit)
        return list(edit)

    def change(self, marks: Mapping[int, Mark]) -> None:
        self._do({key: mark for key, mark in marks.items() if self._marks[key] != mark})

    def remove(self, keys: Iterable[int]) -> None:
        self._do({key: None for key in keys if key in self._marks})

    def accept(self, keys: Iterable[int]) -> None:
        """Make proposals the annotator's own."""
        self.change({key: replace(self._marks[key], score=None) for key in keys})

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    def undo(self) -> None:
        if self._undo:
            self._redo.append(self._apply(self._undo.pop()))

    def redo(self) -> None:
        if self._redo:
            self._undo.append(self._apply(self._redo.pop()))

    def within(self, x0: float, y0: float, x1: float, y1: float, plane: int = 0) -> list[int]:
        """The keys of the marks on `plane` whose bounds touch a rectangle, such as the part on screen."""
        if self._table is None:
            rows = [(key, *m.bounds, m.first_plane, m.last_plane) for key, m in self._marks.items()]
            self._table = np.array(rows, dtype=np.float64).reshape(-1, 7)
        keys, left, top, right, bottom, first, last = self._table.T
        touch = (left <= x1) & (right >= x0) & (top <= y1) & (bottom >= y0)
        return sorted(int(key) for key in keys[touch & (first <= plane) & (plane <= last)])

    def at(self, x: float, y: float, reach_px: float = 0.0, plane: int = 0) -> int | None:
        """The mark that a click means: of those within reach, the one whose centre is nearest."""
        near = self.within(x - reach_px, y - reach_px, x + reach_px, y + reach_px, plane)
        return min(
            near, key=lambda key: np.hypot(*np.subtract(self._marks[key].centre, (x, y))), default=None
        )

    @property
    def unsaved(self) -> bool:
        return self.revision != self._saved_revision

    def autosave(self) -> None:
        """Write the file if anything has changed."""
        if self.path and self.unsaved:
            save_labels(self.labels, self.path)
            self._saved_revision = self.revision

    def _do(self, edit: _Edit) -> None:
        if edit:
            self._undo.append(self._apply(edit))
            self._redo.clear()

    def _apply(self, edit: _Edit) -> _Edit:
        """Make the edit and give the one that takes it back."""
        back = {key: self._marks.pop(key, None) for key in edit}
        self._marks.update({key: mark for key, mark in edit.items() if mark})
        self._table = None
        if self.complete_once_marked:
            self._details = replace(self._details, complete=bool(self._marks))
        self.revision += 1
        return back
