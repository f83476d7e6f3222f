"""What a person or a detector marks in an image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

Shape = Literal["box", "point", "outline"]
Corners = tuple[float, float, float, float]


@dataclass(frozen=True)
class Mark:
    """A box (two corners), a point, or a closed outline, as (x, y) in pixels, on a run of planes."""

    shape: Shape
    points: tuple[tuple[float, float], ...]
    label: str = ""
    first_plane: int = 0
    last_plane: int = 0
    score: float | None = None
    """Set while the mark is a detector's proposal that nobody has accepted."""
    note: str = ""

    def __post_init__(self) -> None:
        count = len(self.points)
        if not {"point": count == 1, "box": count == 2, "outline": count >= 3}[self.shape]:
            raise ValueError(f"{count} points make no {self.shape}")
        if not all(math.isfinite(x) and math.isfinite(y) for x, y in self.points):
            raise ValueError("coordinates must be finite numbers")
        if not 0 <= self.first_plane <= self.last_plane:
            raise ValueError(f"planes {self.first_plane} to {self.last_plane} are no run of planes")
        object.__setattr__(self, "label", " ".join(self.label.split()))

    @classmethod
    def box(cls, corners: Sequence[float], label: str = "", planes: tuple[int, int] = (0, 0)) -> Self:
        """From x0, y0, x1, y1, in either order."""
        x0, y0, x1, y1 = map(float, corners)
        return cls("box", ((min(x0, x1), min(y0, y1)), (max(x0, x1), max(y0, y1))), label, *planes)

    @property
    def proposed(self) -> bool:
        return self.score is not None

    @property
    def bounds(self) -> Corners:
        xs, ys = zip(*self.points, strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    @property
    def centre(self) -> tuple[float, float]:
        x0, y0, x1, y1 = self.bounds
        return (x0 + x1) / 2, (y0 + y1) / 2

    @property
    def planes(self) -> range:
        return range(self.first_plane, self.last_plane + 1)

    def moved(self, right_px: float, down_px: float) -> Self:
        return replace(self, points=tuple((x + right_px, y + down_px) for x, y in self.points))


@dataclass(frozen=True)
class LabelSet:
    """The marks of one image or stack."""

    marks: tuple[Mark, ...] = ()
    image: str = ""
    """The image's file or folder: absolute, or from the label file."""
    size_px: tuple[int, int] | None = None
    """Width and height."""
    plane_count: int = 1
    pixel_size_um: float | None = None
    z_step_um: float | None = None
    classes: tuple[str, ...] = ()
    annotator: str = ""
    complete: bool = True
    """False if the image may show cells that have no mark."""
    fingerprint: str = ""
    """Of the pixels that were labelled, if known: a file's name may later be given to another image."""

    @property
    def accepted(self) -> tuple[Mark, ...]:
        return tuple(mark for mark in self.marks if not mark.proposed)

    @property
    def all_classes(self) -> tuple[str, ...]:
        """The declared classes, then those that only marks name."""
        return tuple(dict.fromkeys([*self.classes, *(mark.label for mark in self.marks if mark.label)]))
