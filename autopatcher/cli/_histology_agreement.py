"""`autopatcher histology agreement`: raters against each other and against the method."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autopatcher.cli._options import PixelSizeOption
from autopatcher.cli._output import JsonFlag, print_json, print_table
from autopatcher.core import InputError

if TYPE_CHECKING:
    from autopatcher.histology.agreement import Agreement


def agreement(
    raters: Annotated[
        list[Path], typer.Argument(help="A file for each rater: a table of cells, GeoJSON or .labels.json.")
    ],
    method: Annotated[Path | None, typer.Option(help="The output of `histology detect` or `layers`.")] = None,
    cells: Annotated[
        Path | None, typer.Option(help="The cells on which layer outlines are compared.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(help="The raters' column of labels. Default: layer or class.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="Marks this many µm apart are the same cell.")] = 4.0,
    pixel_size: PixelSizeOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare the cells that raters marked, and the layers or classes that they gave them."""
    from autopatcher.histology.agreement import compare_ratings, read_rating
    from autopatcher.io.cells import read_cell_table

    if len({path.resolve() for path in raters}) < len(raters):
        raise InputError("The same file is given for two raters.")
    cells_um = read_cell_table(cells, pixel_size).points_um if cells else None
    ratings = {str(path): read_rating(path, pixel_size, cells_um, column) for path in raters}
    method_name = f"method: {method}" if method else None
    if method and method_name:
        ratings[method_name] = read_rating(method, pixel_size, cells_um, predicted=True)
    result = compare_ratings(ratings, method_name, tolerance)
    if as_json:
        print_json(asdict(result))
    else:
        _print(result)


def _print(result: "Agreement") -> None:
    numbers = {name: number for number, name in enumerate(result.jaccard_ratio, 1)}
    print_table(
        [
            {"": number, "file": name}
            | {"jaccard_ratio": result.jaccard_ratio[name], "label_ratio": result.label_ratio[name]}
            for name, number in numbers.items()
        ]
    )
    print("A ratio is the others' agreement among themselves over their agreement with this one.")
    pairs = {f"{numbers[pair.first]} and {numbers[pair.second]}": pair for pair in result.pairs}
    shown = ("matched", "jaccard", "labelled", "same_label")
    print_table([{"pair": name} | {key: getattr(of, key) for key in shown} for name, of in pairs.items()])
    overlaps = {name: pair.overlap for name, pair in pairs.items()} | {"all raters": result.overlap}
    if labels := sorted({label for overlap in overlaps.values() for label in overlap}):
        print_table(
            [{"overlap": label} | {name: of.get(label) for name, of in overlaps.items()} for label in labels]
        )
