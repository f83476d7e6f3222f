"""Scoring against a lab's labels, and fitting to them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.histology.detection._detector import detect_neurons
from autopatcher.histology.detection._section import Section
from autopatcher.histology.detection._settings import DetectionSettings

_MINIMA_CHOICES: dict[str, Sequence[float]] = {
    "otsu_factor": (0.6, 0.7, 0.85, 1.0, 1.1, 1.2),
    "min_distance_um": (1.0, 1.8, 2.7, 4.0, 6.0),
    "min_area_um2": (3.0, 6.0, 10.2, 20.0, 40.0),
    "min_dip": (0.0, 2.0, 4.0, 10.0),
    "diffusion_lambda": (6.0, 11.0, 18.0, 30.0),
    "diffusion_steps": (6, 12, 24, 40),
}
_NETWORK_CHOICES: dict[str, Sequence[float]] = {
    "min_score": (0.15, 0.2, 0.3, 0.4, 0.5, 0.65),
    "min_contrast": (0.1, 0.3, 0.45, 0.6),
    "separation": (0.7, 1.0, 1.25, 1.5),
}
_SIZE_CHOICES = {"min_width_um": (0.0, 2.0, 4.0, 6.0, 8.0, 10.0)}
_ROUNDS = 2
_LEAST_GAIN = 0.003  # a smaller one is chance


@dataclass(frozen=True)
class Score:
    hits: int
    found: int
    labelled: int

    @property
    def precision(self) -> float:
        return self.hits / max(self.found, 1)

    @property
    def recall(self) -> float:
        return self.hits / max(self.labelled, 1)

    @property
    def f1(self) -> float:
        return 2 * self.hits / max(self.found + self.labelled, 1)

    @classmethod
    def total(cls, scores: Iterable["Score"]) -> "Score":
        counts = [(score.hits, score.found, score.labelled) for score in scores]
        return cls(*map(sum, zip((0, 0, 0), *counts, strict=True)))


@dataclass(frozen=True, eq=False)
class LabelledImage:
    """A grey (y, x) image in which every cell is labelled, by `outlines` or else by (n, 2) `points_px`.

    `outlines` has the image's shape, with 0 for background and a number of its own for each cell.
    """

    grey: Image
    pixel_size_um: float
    outlines: Image | None = None
    points_px: Image | None = None
    tolerance_um: float = 4.0

    def score(self, found_px: Image) -> Score:
        """A hit is a point inside an outline, or near a labelled point, that no other point has taken."""
        if self.outlines is not None:
            x, y = np.clip(np.rint(found_px), 0, np.array(self.outlines.shape[::-1]) - 1).astype(np.intp).T
            hits, labelled = (np.count_nonzero(np.unique(of)) for of in (self.outlines[y, x], self.outlines))
            return Score(int(hits), len(found_px), int(labelled))
        if self.points_px is None:
            raise InputError("A labelled image needs outlines or points.")
        matches = _matches(found_px, self.points_px, self.tolerance_um / self.pixel_size_um)
        return Score(matches, len(found_px), len(self.points_px))


def _matches(first: Image, second: Image, distance: float) -> int:
    from scipy import sparse
    from scipy.spatial import KDTree

    near = KDTree(first).sparse_distance_matrix(KDTree(second), distance, output_type="ndarray")
    ends = near["i"].astype(np.int32), near["j"].astype(np.int32)
    graph = sparse.csr_array((np.ones(len(near)), ends), shape=(len(first), len(second)))
    return int((sparse.csgraph.maximum_bipartite_matching(graph) >= 0).sum())


def score_detection(
    images: Sequence[LabelledImage], settings: DetectionSettings, weights: Mapping[str, Image] | None = None
) -> Score:
    return Score.total(
        image.score(detect_neurons(image.grey, image.pixel_size_um, settings, weights).neurons.points_px)
        for image in images
    )


def fit_settings(
    images: Sequence[LabelledImage],
    start: DetectionSettings,
    weights: Mapping[str, Image] | None = None,
    report: Callable[[float], None] = lambda _: None,
) -> DetectionSettings:
    """Raise F1 by trying one parameter at a time. `report` hears the share done, and may raise to stop."""
    choices = (_NETWORK_CHOICES if start.method == "network" else _MINIMA_CHOICES) | _SIZE_CHOICES
    best, tried = start, {start: score_detection(images, start, weights).f1}
    changes = [{name: value} for name, values in choices.items() for value in values] * _ROUNDS
    for count, change in enumerate(changes, 1):
        trial = best.model_copy(update=change)
        if trial not in tried:
            tried[trial] = score_detection(images, trial, weights).f1
        if tried[trial] > tried[best] + _LEAST_GAIN:
            best = trial
        report(count / len(changes))
    return best


def train_network(
    images: Sequence[LabelledImage],
    settings: DetectionSettings,
    steps: int,
    start: Mapping[str, Image] | None = None,
    report: Callable[[float], None] = lambda _: None,
) -> dict[str, Image]:
    """Train on outlined cells, from `start` or from nothing. `report` hears the share done."""
    from autopatcher.histology.detection._examples import Lesson
    from autopatcher.histology.detection._training import train

    if settings.method != "network":
        raise InputError("Only the Nissl stain has a network to train. Choose it, or train for 0 steps.")
    lessons = {}
    for image in dict.fromkeys(images):
        if image.outlines is None:
            raise InputError("Training the network needs outlined cells; points can only fit its settings.")
        lessons[image] = Lesson.of(Section.of(image.grey, image.pixel_size_um), image.outlines, settings)
    return train([lessons[image] for image in images], steps, start, report)
