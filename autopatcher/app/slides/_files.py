"""The settings file of a detection run, and its tables and maps."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import tomlkit

from autopatcher.core import Image, atomic_write, validate_settings
from autopatcher.histology.detection import DetectionSettings, Maps, Neurons, read_network, write_network
from autopatcher.io import parse_toml, read_text, require_format_version, write_text

_FORMAT_VERSION = 1
_MAP_NAMES = ("density_per_mm2", "sharpness", "blur_um", "out_of_focus")


def save_detection_settings(
    path: Path, settings: DetectionSettings, weights: Mapping[str, Image] | None = None
) -> None:
    """A network's `weights` go beside `path`, under its name with ".safetensors" added."""
    header: dict[str, object] = {"format_version": _FORMAT_VERSION}
    if weights:
        header["network"] = name = f"{path.name}.safetensors"
        write_network(path.with_name(name), weights)
    write_text(path, tomlkit.dumps(header | settings.model_dump()))


def load_detection_settings(path: Path) -> tuple[DetectionSettings, dict[str, Image] | None]:
    """The settings, and the weights of the network that the file names."""
    values = parse_toml(read_text(path), str(path))
    require_format_version(values.pop("format_version", None), _FORMAT_VERSION, path)
    network = values.pop("network", None)
    settings = validate_settings(DetectionSettings, values, str(path))
    return settings, read_network(path.parent / str(network)) if network else None


def write_neurons(path: Path, neurons: Neurons, reasons: Sequence[str] | None = None) -> None:
    """A CSV with a row for each neuron, and for outliers their `reason`. What was not measured is empty."""
    table = np.column_stack(list(neurons.columns.values())).round(3)
    extra = [] if reasons is None else [reasons]
    with atomic_write(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*neurons.columns] + ["reason"] * len(extra))
        for row, *reason in zip(table, *extra, strict=True):
            writer.writerow(["" if math.isnan(value) else value for value in row.tolist()] + reason)


def write_maps(path: Path, maps: Maps) -> None:
    """An OME-TIFF with a named channel for each map, and the block as its pixel size."""
    import tifffile

    pixels = np.array([getattr(maps, name) for name in _MAP_NAMES], np.float32)
    scale = {"PhysicalSizeX": maps.block_um, "PhysicalSizeY": maps.block_um}
    metadata = {"axes": "CYX", "Channel": {"Name": list(_MAP_NAMES)}} | scale
    with atomic_write(path) as scratch:
        tifffile.imwrite(scratch, pixels, ome=True, photometric="minisblack", metadata=metadata)
