"""From cells and raters' marks to layers, and to how well the raters agree. No Qt."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image
from autopatcher.gui._histology._colours import CLASSES
from autopatcher.gui._histology._section import inside
from autopatcher.histology.agreement import Rating
from autopatcher.histology.layers import (
    Features,
    LayerMap,
    LayerModel,
    TracedLayer,
    labels_from_outlines,
    predict_layers,
    trace_layers,
)
from autopatcher.io.cells import Annotations
from autopatcher.io.labels import Corners

Labels = dict[str, list[str]]


@dataclass(frozen=True, eq=False)
class Layers:
    """`taught_by` names the raters whose labels of this section shaped the result."""

    found: LayerMap
    traced: tuple[TracedLayer, ...]
    taught_by: tuple[str, ...]


def find_layers(features: Features, model: LayerModel, labels: Labels, pia_um: Image | None) -> Layers:
    found = predict_layers(features, model, labels, pia_um)
    return Layers(found, trace_layers(found), tuple(labels))


def layer_labels(points_um: Image, marks: Mapping[str, Annotations]) -> Labels:
    """For each rater who drew outlines, the layer around every cell."""
    return {
        name: labels_from_outlines(points_um, own.outlines) for name, own in marks.items() if own.outlines
    }


def neurons_um(marks: Annotations, region_um: Corners | None) -> Image:
    """A rater's points, without those that the rater ruled out."""
    wanted = inside(marks.points_um, region_um) & (np.array(marks.classes, object) != CLASSES[-1])
    return np.asarray(marks.points_um[wanted])


def rating(points_um: Image, labels: list[str] | tuple[str, ...], region_um: Corners | None) -> Rating:
    rows = np.flatnonzero(inside(points_um, region_um))
    return Rating(points_um[rows], [labels[row] for row in rows])


def part_of(report: Callable[[float], None], start: float, end: float) -> Callable[[float], None]:
    """The progress of one step, as a share of the whole."""
    return lambda share: report(start + share * (end - start))
