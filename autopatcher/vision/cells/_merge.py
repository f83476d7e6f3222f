"""Boxes on planes become cells in 3D (Koós 2019, section 5.3.1), each with the plane of its equator."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from autopatcher.core import InputError
from autopatcher.vision.cells._boxes import Boxes, Corners, corners, overlaps
from autopatcher.vision.cells._layout import DEFOCUS_UM, HEALTH, SCORE
from autopatcher.vision.cells._planes import PreparedPlanes
from autopatcher.vision.cells._settings import DetectorSettings

_LINKED_SHARE = 0.25
"""Of the threshold: fainter boxes than a cell needs still show how far it reaches."""
_IN_FOCUS_UM = 4.0
_SMOOTHING_UM = 3.0
_STEADY_UM = 7.0
_USUAL_RUN_UM = 18.0
_CLOSEST_CENTRES_UM = 8.0
_VALLEY_SHARE = 0.5

_Run = dict[int, Boxes]
"""One box on each of some planes, in the planes' order."""
_Profile = NDArray[np.float64]


@dataclass(frozen=True)
class DetectedCell:
    """A soma. Pixels count from the centre of the top-left one, and planes from 0."""

    x_px: float
    y_px: float
    plane: int
    """The plane on which it is sharpest."""
    exact_plane: float
    """Where its centre lies, between planes."""
    first_plane: int
    last_plane: int
    box_px: Corners
    score: float
    health: float = 1.0
    """Near 0 if it looks shrunken or swollen. Learnt from simulated cells only."""


def merge_boxes(
    boxes: Sequence[Boxes],
    prepared: PreparedPlanes,
    z_step_um: float | None = None,
    settings: DetectorSettings | None = None,
) -> tuple[DetectedCell, ...]:
    """Join what `Detector.find_boxes` gave for all of `prepared` into cells, best first."""
    settings = settings or DetectorSettings()
    if z_step_um is not None and not 0 < abs(z_step_um) < math.inf:
        raise InputError(f"The z step is {z_step_um:g} µm but must be a distance other than 0.")
    runs = _link(boxes, settings)
    step_um = abs(z_step_um) if z_step_um else _likely_step_um(runs)
    smoothing, steady = (min(len(boxes), math.ceil(um / step_um)) for um in (_SMOOTHING_UM, _STEADY_UM))
    cells = [_describe(part, prepared, steady) for run in runs for part in _split(run, smoothing)]
    width, height = prepared.source_size_px
    wanted = [
        cell
        for cell in sorted(cells, key=lambda cell: -cell.score)
        if cell.score >= settings.threshold and 0 <= cell.x_px <= width - 1 and 0 <= cell.y_px <= height - 1
    ]
    return tuple(_distinct(wanted, step_um, settings.merge_overlap))


def _link(boxes: Sequence[Boxes], settings: DetectorSettings) -> list[_Run]:
    runs: list[_Run] = []
    alive: list[_Run] = []
    for plane, table in enumerate(boxes):
        table = table[table[:, SCORE] >= _LINKED_SHARE * settings.threshold]
        alive = [run for run in alive if plane - max(run) <= settings.bridged_planes + 1]
        ends = np.array([run[max(run)] for run in alive]).reshape(-1, table.shape[1])
        overlap = overlaps(corners(ends), corners(table))
        unclaimed = set(range(len(table)))
        while overlap.size and overlap.max() >= settings.merge_overlap:
            row, column = divmod(int(overlap.argmax()), len(table))
            alive[row][plane] = table[column]
            unclaimed.remove(column)
            overlap[row] = overlap[:, column] = 0
        started = [{plane: table[column]} for column in sorted(unclaimed)]
        runs += started
        alive += started
    return runs


def _likely_step_um(runs: list[_Run]) -> float:
    """Judge an unstated z step by the number of planes through which a typical cell is seen."""
    if not runs:
        return _USUAL_RUN_UM
    weights = [sum(box[SCORE] ** 2 for box in run.values()) for run in runs]
    typical = np.quantile([len(run) for run in runs], 0.5, weights=weights, method="inverted_cdf")
    return _USUAL_RUN_UM / float(typical)


def _profiles(run: _Run) -> tuple[NDArray[np.intp], _Profile, _Profile]:
    """Every plane from first to last, with the score and the sharpness on it. Gaps are interpolated."""
    table = np.array(list(run.values()))
    planes = np.arange(min(run), max(run) + 1)
    score, defocus_um = (np.interp(planes, list(run), table[:, column]) for column in (SCORE, DEFOCUS_UM))
    return planes, score, score / (1 + (defocus_um / _IN_FOCUS_UM) ** 4)


def _split(run: _Run, window: int) -> Iterator[_Run]:
    """Part cells that lie above one another at the deepest valley of sharpness between them."""
    planes, _, sharpness = _profiles(run)
    sharpness = np.convolve(sharpness, np.ones(window))[window // 2 :][: len(planes)]
    shore = np.minimum(np.maximum.accumulate(sharpness), np.maximum.accumulate(sharpness[::-1])[::-1])
    depth = np.where(sharpness < _VALLEY_SHARE * shore, shore - sharpness, 0)
    if not depth.any():
        yield run
        return
    valley = planes[depth.argmax()]
    yield from _split({plane: box for plane, box in run.items() if plane < valley}, window)
    yield from _split({plane: box for plane, box in run.items() if plane > valley}, window)


def _describe(run: _Run, prepared: PreparedPlanes, window: int) -> DetectedCell:
    planes, score, sharpness = _profiles(run)
    exact_plane = float(np.average(planes, weights=sharpness))
    box = np.average(list(run.values()), axis=0, weights=sharpness[np.array(list(run)) - planes[0]] ** 2)
    (x0, y0), (x1, y1) = prepared.to_source(corners(box[None]).reshape(2, 2)).tolist()
    return DetectedCell(
        x_px=(x0 + x1) / 2,
        y_px=(y0 + y1) / 2,
        plane=round(exact_plane),
        exact_plane=exact_plane,
        first_plane=min(run),
        last_plane=max(run),
        box_px=(x0, y0, x1, y1),
        # A cell keeps its score over a few µm, which a chance pattern in the neuropil does not.
        score=float(np.convolve(score, np.ones(window)).max() / window),
        health=float(box[HEALTH]),
    )


def _distinct(cells: list[DetectedCell], step_um: float, overlap: float) -> list[DetectedCell]:
    """Drop each cell that takes the place of a better one."""
    closest_planes = max(1, _CLOSEST_CENTRES_UM / step_um)
    boxes = np.array([cell.box_px for cell in cells]).reshape(-1, 4)
    planes = np.array([cell.exact_plane for cell in cells])
    kept: list[int] = []
    for index in range(len(cells)):
        near = np.abs(planes[kept] - planes[index]) < closest_planes
        if not (overlaps(boxes[index, None], boxes[kept][near]) >= overlap).any():
            kept.append(index)
    return [cells[index] for index in kept]
