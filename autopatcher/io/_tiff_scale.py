"""Pixel size, focus step and position, from wherever a TIFF's writer put them."""

import math
from typing import Any, NamedTuple

from autopatcher.core import Point
from autopatcher.io._pixels import SIMULATED_MARK

DOWNWARD_MARK = "Planes go downwards"  # OME allows only a positive step
_UM_PER_UNIT = {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6} | dict.fromkeys(
    ("um", "µm", "\u03bcm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre"), 1.0
)
_UM_PER_RESOLUTION_UNIT = {2: 25_400.0, 3: 1e4, 4: 1e3, 5: 1.0}
# Screens, printers and scanners write up to 4800 dpi (5.3 µm); a microscope's pixels are finer.
_COARSEST_PIXEL_UM = 5.0


class Scale(NamedTuple):
    """As the fields of an `ImageStack`."""

    pixel_size_um: float | None
    z_step_um: float | None
    origin_um: Point | None
    simulated: bool


def read_scale(tiff: Any) -> Scale:
    """Each value comes from the most specific source that states it."""
    ome = _ome(tiff)
    sources = (ome, _micro_manager(tiff), _imagej(tiff), _resolution_tags(tiff))
    return Scale(
        pixel_size_um=next((size for found in sources if (size := found.get("size")) and size > 0), None),
        z_step_um=next((step for found in sources if (step := found.get("step"))), None),
        origin_um=ome.get("origin"),
        simulated=ome.get("simulated", False),
    )


def _micrometres(value: Any, unit: str = "µm") -> float | None:
    try:
        length_um = float(value) * _UM_PER_UNIT[unit.lower()]
    except (KeyError, TypeError, ValueError):
        return None
    return length_um if math.isfinite(length_um) else None


def _ome(tiff: Any) -> dict[str, Any]:
    from defusedxml import ElementTree

    if not tiff.pages.first.is_ome:
        return {}
    try:
        root = ElementTree.fromstring(tiff.pages.first.description)
    except ElementTree.ParseError:
        return {}
    if (pixels := root.find(".//{*}Pixels")) is None:
        return {}

    def length(element: Any, name: str) -> float | None:
        return _micrometres(element.get(name), element.get(f"{name}Unit", "µm"))

    planes = [[length(plane, f"Position{axis}") for axis in "XYZ"] for plane in pixels.findall("{*}Plane")]
    x_um, y_um, z_um = planes[0] if planes else (None, None, None)
    origin: Point | None = None if x_um is None or y_um is None or z_um is None else (x_um, y_um, z_um)
    step_um = length(pixels, "PhysicalSizeZ")
    description = root.findtext("{*}Image/{*}Description", "")
    descends = z_um is not None and (last_um := planes[-1][2]) is not None and last_um < z_um
    if step_um and (descends or DOWNWARD_MARK in description):
        step_um = -abs(step_um)
    return {
        "size": length(pixels, "PhysicalSizeX"),
        "step": step_um,
        "origin": origin,
        "simulated": SIMULATED_MARK in description,
    }


def _micro_manager(tiff: Any) -> dict[str, Any]:
    plane = tiff.pages.first.tags.valueof("MicroManagerMetadata")
    if not isinstance(plane, dict):
        return {}
    summary = (tiff.micromanager_metadata or {}).get("Summary", {})
    return {
        "size": _micrometres(plane.get("PixelSizeUm") or summary.get("PixelSize_um")),
        "step": _micrometres(summary.get("z-step_um")),
    }


def _pixel_width(tiff: Any) -> float | None:
    count, span = tiff.pages.first.tags.valueof("XResolution", (0, 0))
    return span / count if count else None


def _imagej(tiff: Any) -> dict[str, Any]:
    metadata = tiff.imagej_metadata or {}
    unit = str(metadata.get("unit", ""))
    return {
        "size": _micrometres(_pixel_width(tiff), unit),
        "step": _micrometres(metadata.get("spacing"), str(metadata.get("zunit", unit))),
    }


def _resolution_tags(tiff: Any) -> dict[str, Any]:
    size_um = (_pixel_width(tiff) or 0) * _UM_PER_RESOLUTION_UNIT.get(tiff.pages.first.resolutionunit, 0)
    return {"size": size_um} if size_um <= _COARSEST_PIXEL_UM else {}
