"""A lab's labelled crops: an image with a mask, or with a table of points."""

import unicodedata
from pathlib import Path

import numpy as np

from autopatcher.app.slides._runner import slide_pixel_size
from autopatcher.core import Image, InputError
from autopatcher.histology.detection import LabelledImage
from autopatcher.io import read_table
from autopatcher.io.images import IMAGE_SUFFIXES, read_stack
from autopatcher.io.slides import open_slide

_LABEL_SUFFIXES = (*IMAGE_SUFFIXES, ".csv", ".tsv", ".txt")
_MOST_LABELLED_PX = 8192**2


def is_named(image: Path, name: str) -> bool:
    """Whether a table's `name` means this image, in any letter case and however its accents are stored."""
    wanted, *known = (
        unicodedata.normalize("NFKC", each).casefold() for each in (name, str(image), image.name, image.stem)
    )
    return wanted in known


def labels_of(image: Path, labels: Path) -> Path:
    """`labels` itself, or if that is a folder, the file in it that is named like the image."""
    if not labels.is_dir():
        return labels
    files = [
        file
        for file in labels.iterdir()
        if file.stem == image.stem
        and file.suffix.lower() in _LABEL_SUFFIXES
        and file.resolve() != image.resolve()
    ]
    if len(files) != 1:
        raise InputError(f"{labels} must hold one mask or table named {image.stem}, but holds {len(files)}.")
    return files[0]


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
        rows = rows[[is_named(image, name) for name in table.texts("image")]]
    if not len(rows):
        raise InputError(f"{path} holds no cells of {image.name}.")
    inside = ((points[rows] >= -1) & (points[rows] <= shape[::-1])).all(axis=1)
    if not inside.all():
        raise table.error(rows[~inside][0], f"the point is not inside {image.name}")
    return points[rows]
