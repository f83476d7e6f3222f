"""`autopatcher nucleoli`: shape and intensity of the nucleoli in fluorescence images."""

from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._checks import check_outputs, given
from autopatcher.cli._options import PixelSizeOption
from autopatcher.cli._output import JsonFlag, print_json, print_table
from autopatcher.core import InputError, validate_settings


def nucleoli(
    images: Annotated[list[Path], typer.Argument(help="Images with a DNA channel and a marker channel.")],
    out: Annotated[Path, typer.Option(help="The CSV to write, with a row for each nucleolus.")],
    pixel_size: PixelSizeOption = None,
    dna_channel: Annotated[int, typer.Option(min=1, help="From 1. In an RGB image, blue is 3.")] = 1,
    marker_channel: Annotated[int, typer.Option(min=1, help="From 1. In an RGB image, green is 2.")] = 2,
    marker: Annotated[
        list[Path] | None, typer.Option(help="The marker as a file of its own; once for each image.")
    ] = None,
    exclude: Annotated[Path | None, typer.Option(help="A table of points on objects to leave out.")] = None,
    min_nucleus: Annotated[float | None, typer.Option(help="The smallest nucleus, in µm².")] = None,
    min_nucleolus: Annotated[float | None, typer.Option(help="The smallest nucleolus, in µm².")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the nuclei and measure the nucleoli in each."""
    from autopatcher.app.slides import read_channel, with_exclusions, write_nucleoli
    from autopatcher.histology.nucleoli import NucleoliSettings, find_nucleoli

    if marker and len(marker) != len(images):
        raise InputError(f"--marker is given {len(marker)} time(s) for {len(images)} image(s).")
    if not marker and dna_channel == marker_channel:
        raise InputError("--dna-channel and --marker-channel must differ.")
    check_outputs([*images, *(marker or ()), exclude], out)
    sizes = {"min_nucleus_um2": min_nucleus, "min_nucleolus_um2": min_nucleolus}
    settings = validate_settings(NucleoliSettings, given(sizes), "--min-nucleus, --min-nucleolus")
    results = {}
    for image, marker_image in zip(images, marker or images, strict=True):
        dna, size_um = read_channel(image, 0 if marker else dna_channel, pixel_size)
        spots, _ = read_channel(marker_image, 0 if marker else marker_channel, size_um)
        results[image] = find_nucleoli(dna, spots, size_um, settings)
    if exclude:
        results = with_exclusions(results, exclude)
    write_nucleoli(out, results)
    counts = [
        {
            "image": str(image),
            "nuclei": int(found.nuclei.max()) - len(found.excluded_nuclei),
            "nucleoli": len(found.rows()),
        }
        for image, found in results.items()
    ]
    if as_json:
        print_json({"out": str(out), "images": counts})
    else:
        print_table(counts)
