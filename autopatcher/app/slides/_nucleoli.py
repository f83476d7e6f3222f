"""The nucleolus tool's files: channels and exclusions in, a table out."""

import csv
from collections.abc import Mapping
from pathlib import Path

from autopatcher.app.slides._labelled import is_named
from autopatcher.app.slides._runner import slide_pixel_size
from autopatcher.core import Image, InputError, atomic_write
from autopatcher.histology.nucleoli import NUCLEOLUS_COLUMNS, Nucleoli
from autopatcher.io import read_table, spreadsheet_text
from autopatcher.io.slides import open_slide

_MOST_PX = 8192**2


def read_channel(path: Path, channel: int, pixel_size_um: float | None = None) -> tuple[Image, float]:
    """A whole (y, x) channel, from 1, and its pixel size. In a plain TIFF, up to three pages are channels."""
    with open_slide(path) as slide:
        if slide.width_px * slide.height_px > _MOST_PX:
            raise InputError(f"{path} is too large: the limit is 8192 × 8192 pixels.")
        paged = slide.channels == 1 and channel <= slide.planes <= 3 and not slide.z_step_um
        if slide.planes > 1 and not paged:
            raise InputError(f"{path} has {slide.planes} planes. Save one plane or a projection.")
        pixels = slide.read(0, 0, 0, slide.width_px, slide.height_px, max(channel - 1, 0) if paged else 0)
        return slide.grey(pixels, 1 if paged else channel), slide_pixel_size(slide, pixel_size_um)


def with_exclusions(results: Mapping[Path, Nucleoli], clicks: Path) -> dict[Path, Nucleoli]:
    """Exclude what lies at each `x_px`, `y_px` of a table. For several images it also needs `image`."""
    table = read_table(clicks, ("x_px", "y_px", *(["image"] if len(results) > 1 else [])))
    names = table.texts("image") if table.has("image") else [str(next(iter(results)))] * len(table.rows)
    changed = dict(results)
    for row, (name, x, y) in enumerate(zip(names, table.numbers("x_px"), table.numbers("y_px"), strict=True)):
        images = [path for path in results if is_named(path, name)]
        if len(images) != 1:
            raise table.error(row, f"{name!r} must name exactly one of the images")
        before = changed[images[0]]
        try:
            after = before.toggled(x, y)
        except InputError as error:
            raise table.error(row, str(error)) from None
        if (
            after.excluded_nuclei > before.excluded_nuclei
            or after.excluded_nucleoli > before.excluded_nucleoli
        ):
            changed[images[0]] = after
    return changed


def write_nucleoli(path: Path, results: Mapping[Path, Nucleoli]) -> None:
    with atomic_write(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["image", *NUCLEOLUS_COLUMNS])
        for image, result in results.items():
            for row in result.rows():
                writer.writerow(
                    [spreadsheet_text(str(image)), *(round(row[name], 4) for name in NUCLEOLUS_COLUMNS)]
                )
