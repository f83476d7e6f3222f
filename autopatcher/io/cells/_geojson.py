"""QuPath's GeoJSON, whose coordinates are pixels from the corner of the full-size image."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from autopatcher.core import Image, InputError
from autopatcher.io import read_json, require_format_version, write_text
from autopatcher.io.cells._scale import FARTHEST_UM, known_pixel_size
from autopatcher.io.labels import LabelSet

_FORMAT_VERSION = 1
_CELL_KINDS = ("detection", "cell", "PathDetectionObject", "PathCellObject")


@dataclass(frozen=True, eq=False)
class Outline:
    """A named region: (n, 2) corners of its outer ring, then those of any holes."""

    name: str
    rings_um: tuple[Image, ...]


@dataclass(frozen=True, eq=False)
class Annotations:
    """Regions, and (n, 2) cells, each with its class or ""."""

    outlines: tuple[Outline, ...] = ()
    points_um: Image = field(default_factory=lambda: np.empty((0, 2)))
    classes: tuple[str, ...] = ()

    @classmethod
    def of_labels(cls, labels: LabelSet, path: Path, pixel_size_um: float | None = None) -> Self:
        """The accepted marks of the label file `path`. Points and boxes are cells."""
        scale = known_pixel_size(labels.pixel_size_um if pixel_size_um is None else pixel_size_um, path)
        regions = [mark for mark in labels.accepted if mark.shape == "outline"]
        cells = [mark for mark in labels.accepted if mark.shape != "outline"]
        return cls(
            tuple(Outline(mark.label, (np.multiply(mark.points, scale),)) for mark in regions),
            np.reshape([mark.centre for mark in cells], (-1, 2)) * scale,
            tuple(mark.label for mark in cells),
        )


def read_geojson(path: Path, pixel_size_um: float | None = None) -> Annotations:
    """Polygons are outlines; points and QuPath's detections are cells; lines are passed over.

    QuPath does not store the pixel size. Files from `write_geojson` do.
    """
    content = read_json(path)
    own = content.get("autopatcher") if isinstance(content, dict) else None
    outlines, points, classes = [], [], []
    try:
        if own:
            require_format_version(own.get("format_version"), _FORMAT_VERSION, path)
        scale = known_pixel_size(
            own["pixel_size_um"] if own and pixel_size_um is None else pixel_size_um, path
        )
        for feature in content if isinstance(content, list) else content.get("features", [content]):
            name, is_cell = _describe(feature)
            for rings in _parts(feature.get("geometry", feature)):
                if is_cell or len(rings[0]) == 1:
                    points.append(_centre(rings[0]) * scale)
                    classes.append(name)
                else:
                    outlines.append(Outline(name, tuple(ring * scale for ring in rings)))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not GeoJSON as QuPath writes it: {error!s:.200}") from None
    return Annotations(tuple(outlines), np.reshape(points, (-1, 2)), tuple(classes))


def _describe(feature: dict[str, Any]) -> tuple[str, bool]:
    properties = feature.get("properties") or {}
    name = properties.get("classification") or ""
    if isinstance(name, dict):
        name = name.get("name") or ": ".join(name.get("names", ()))
    kind = properties.get("objectType") or properties.get("object_type") or feature.get("id")
    return str(name or properties.get("name") or "").strip(), kind in _CELL_KINDS


def _parts(geometry: dict[str, Any] | None) -> Iterator[list[Image]]:
    """The rings of each polygon. A point is one ring with one corner."""
    if geometry is None:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
    elif kind not in ("LineString", "MultiLineString"):
        is_point = {"Point": True, "Polygon": False}[kind.removeprefix("Multi")]
        for part in geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]:
            rings = [np.array(ring, float)[:, [0, 1]] for ring in ([[part]] if is_point else part)]
            if not all((np.abs(ring) < FARTHEST_UM).all() and (is_point or len(ring) >= 3) for ring in rings):
                raise ValueError("a shape has too few corners, or one that is no position")
            yield rings


def _centre(ring: Image) -> Image:
    import shapely

    return ring[0] if len(ring) == 1 else np.array(shapely.Polygon(ring).centroid.coords[0])


def write_geojson(path: Path, annotations: Annotations, pixel_size_um: float | None) -> None:
    """An annotation for each outline, and one for the points of each class, in pixels."""
    scale = known_pixel_size(pixel_size_um, path)

    def feature(kind: str, coordinates: list[Any], name: str) -> dict[str, Any]:
        properties = {"objectType": "annotation"} | ({"classification": {"name": name}} if name else {})
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    def pixels(points_um: Image) -> Any:
        return (np.asarray(points_um) / scale).round(3).tolist()

    features = []
    for outline in annotations.outlines:
        rings = [ring + ring[:1] * (ring[0] != ring[-1]) for ring in map(pixels, outline.rings_um)]
        features.append(feature("Polygon", rings, outline.name))
    classes = np.array(annotations.classes or [""] * len(annotations.points_um), object)
    for name in dict.fromkeys(classes):
        features.append(feature("MultiPoint", pixels(annotations.points_um[classes == name]), name))
    own = {"format_version": _FORMAT_VERSION, "pixel_size_um": scale}
    write_text(
        path, json.dumps({"type": "FeatureCollection", "autopatcher": own, "features": features}) + "\n"
    )
