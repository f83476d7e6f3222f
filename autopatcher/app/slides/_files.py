"""Settings, labels, tables and maps of a detection run."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError

from autopatcher.app.slides._runner import slide_pixel_size
from autopatcher.core import Image, InputError, atomic_write, validate_settings
from autopatcher.histology.detection import DetectionSettings, LabelledImage, Maps, Neurons, read_network
from autopatcher.io import read_table, read_text
from autopatcher.io.images import IMAGE_SUFFIXES, read_stack
from autopatcher.io.slides import open_slide

_FORMAT_VERSION = 1
_MOST_LABELLED_PX = 8192**2
_MAP_NAMES = ("density_per_mm2", "sharpness", "blur_um", "out_of_focus")


def save_detection_settings(path: Path, settings: DetectionSettings, network: Path | None = None) -> None:
    """`network` is a file beside `path`."""
    values = {"format_version": _FORMAT_VERSION} | ({"network": network.name} if network else {})
    with atomic_write(path) as scratch:
        scratch.write_text(tomlkit.dumps(values | settings.model_dump()), encoding="utf-8")


def load_detection_settings(path: Path) -> tuple[DetectionSettings, dict[str, Image] | None]:
    """The settings, and the weights of the network that the file names."""
    try:
        values = tomlkit.parse(read_text(path)).unwrap()
    except TOMLKitError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    if (version := values.pop("format_version", None)) != _FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, but it must be {_FORMAT_VERSION}.")
    network = values.pop("network", None)
    settings = validate_settings(DetectionSettings, values, str(path))
    return settings, read_network(path.parent / str(network)) if network else None


def read_labelled_image(
    image: Path, labels: Path, pixel_size_um: float | None = None, channel: int = 0
) -> LabelledImage:
    """`labels` is a mask with a number for each cell, or a table with `x_px` and `y_px`."""
    with open_slide(image) as slide:
        if slide.width_px * slide.height_px > _MOST_LABELLED_PX:
            raise InputError(f"{image} is too large to fit to. Save a crop in which every cell is labelled.")
        size_um = slide_pixel_size(slide, pixel_size_um)
        grey = slide.grey(slide.read(0, 0, 0, slide.width_px, slide.height_px, slide.planes // 2), channel)
    if labels.suffix.lower() in IMAGE_SUFFIXES:
        return LabelledImage(grey, size_um, outlines=_read_outlines(labels, grey.shape))
    return LabelledImage(grey, size_um, points_px=_read_points(labels, image, grey.shape))


def _read_outlines(path: Path, shape: tuple[int, ...]) -> Image:
    from skimage.measure import label

    mask = read_stack(path).pixels
    if mask.shape != (1, *shape):
        raise InputError(f"{path} must be one plane of its image's size, {shape[1]} × {shape[0]}.")
    if not mask.any():
        raise InputError(f"{path} holds no cells.")
    values, numbers = np.unique(np.append(np.maximum(mask, 0), 0), return_inverse=True)
    outlines: Image = label(mask[0] > 0) if len(values) == 2 else numbers[:-1].reshape(shape)
    return outlines


def _read_points(path: Path, image: Path, shape: tuple[int, ...]) -> Image:
    table = read_table(path, ("x_px", "y_px"))
    points = np.column_stack([table.numbers("x_px"), table.numbers("y_px")])
    rows = np.arange(len(points))
    if table.has("image"):
        rows = rows[[name in (image.name, image.stem) for name in table.texts("image")]]
    if not len(rows):
        raise InputError(f"{path} holds no cells of {image.name}.")
    inside = ((points[rows] >= -1) & (points[rows] <= shape[::-1])).all(axis=1)
    if not inside.all():
        raise table.error(rows[~inside][0], f"the point is not inside {image.name}")
    return points[rows]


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
