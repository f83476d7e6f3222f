"""The `autopatcher histology` commands that work on tables of cells."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from autopatcher.cli._checks import check_outputs, given, parse_numbers
from autopatcher.cli._options import PixelSizeOption
from autopatcher.cli._output import JsonFlag, print_json, print_table, progress
from autopatcher.core import Image, InputError, validate_settings, vector

if TYPE_CHECKING:
    from autopatcher.histology.layers import LayerMap
    from autopatcher.io.cells import CellTable

_Cells = Annotated[Path, typer.Argument(help="A table of cells with x_um and y_um, or QuPath's export.")]
_Out = Annotated[Path, typer.Option(help="The CSV to write: the same rows, with the results added.")]
_Texts = list[str] | None
_SHOWN_FEATURES = 15


def layers(
    cells: _Cells,
    out: _Out,
    model: Annotated[Path | None, typer.Option(help="Apply this model; labels are then not read.")] = None,
    save_model: Annotated[Path | None, typer.Option(help="Write the taught model to this JSON file.")] = None,
    rater: Annotated[
        _Texts, typer.Option(help="A column of labels; repeat for each rater. Default: layer.")
    ] = None,
    outlines: Annotated[
        list[Path] | None, typer.Option(help="A rater's layer outlines as GeoJSON; repeat for each rater.")
    ] = None,
    learner: Annotated[str | None, typer.Option(help="xgboost (the default) or tree.")] = None,
    pia: Annotated[
        str | None, typer.Option(help="The pia as X0,Y0,X1,Y1,... in µm. Default: find it.")
    ] = None,
    at: Annotated[
        _Texts, typer.Option(help="Report the layer and depth at X,Y in µm; may be repeated.")
    ] = None,
    shap: Annotated[bool, typer.Option("--shap", help="Report the features that matter most.")] = False,
    explain: Annotated[
        int | None, typer.Option(min=1, help="Report SHAP values of this cell, from 1.")
    ] = None,
    geojson: Annotated[Path | None, typer.Option(help="Write the layers' outlines for QuPath.")] = None,
    pixel_size: PixelSizeOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Give every cell its cortical layer. Without --model, the rows whose `layer` is filled teach."""
    from autopatcher.histology import layers as science
    from autopatcher.io.cells import Annotations, read_cell_table, write_cell_table, write_geojson

    check_outputs([cells, model, *(outlines or ())], out, save_model, geojson)
    if model and (rater or outlines or learner or save_model):
        raise InputError(
            "--model is already taught: leave out --rater, --outlines, --learner and --save-model."
        )
    if geojson and not 1e-3 <= (pixel_size or 0) <= 1e3:
        raise InputError("--geojson needs --pixel-size (0.001 to 1000 µm), because QuPath counts in pixels.")
    settings = validate_settings(science.LayerSettings, {"learner": learner} if learner else {}, "--learner")
    pia_um = None if pia is None else _points(pia, "--pia")
    places_um = [point for text in at or () for point in _points(text, "--at").tolist()]
    taught = science.load_model(model) if model else None
    table = read_cell_table(cells, pixel_size)
    if explain and explain > len(table.points_um):
        raise InputError(f"--explain is {explain}, but {cells} has {len(table.points_um)} cells.")
    labels = {} if model else _labels(table, rater, outlines or [], pixel_size)
    measures = table.measures(science.MEASURES)
    progress(f"Describing {len(table.points_um)} cells")
    try:
        features = science.compute_features(table.points_um, measures)
        taught = taught or science.teach_layers(features, labels, settings, pia_um)
        found = science.predict_layers(features, taught, labels, pia_um)
    except InputError as error:
        raise InputError(f"{cells}: {error}") from None
    results = {"confidence": found.confidence, "cortical_depth_um": found.depth_um}
    write_cell_table(out, {"predicted_layer": found.predicted, **results}, table)
    if save_model:
        science.save_model(taught, save_model)
    traced = science.trace_layers(found)
    if geojson:
        write_geojson(
            geojson, Annotations(tuple(of for layer in traced for of in layer.outlines)), pixel_size
        )
    shown = ("name", "cells", "area_mm2", "thickness_um")
    tables = {"layers": [{key: getattr(layer, key) for key in shown} for layer in traced]}
    _report(found, out, tables | _answers(found, places_um, shap, explain), as_json)


def _points(text: str, flag: str) -> Image:
    return vector(parse_numbers(flag, text, "X,Y,...")).reshape(-1, 2)


def _labels(
    table: "CellTable", columns: _Texts, outlines: list[Path], pixel_size_um: float | None
) -> dict[str, list[str]]:
    from autopatcher.histology.layers import labels_from_outlines
    from autopatcher.io.cells import read_geojson

    if not columns and not outlines:
        if not table.table.has("layer") or not any(table.labels("layer")):
            raise InputError(
                f"{table.table.path} has no filled column layer to learn from. Fill it in for some cells,"
                " or give --rater COLUMN, --outlines FILE or --model FILE."
            )
        columns = ["layer"]
    labels = {column: table.labels(column) for column in columns or ()}
    for path in outlines:
        name = str(path) if path.name in labels else path.name
        labels[name] = labels_from_outlines(table.points_um, read_geojson(path, pixel_size_um).outlines)
        if not any(labels[name]):
            raise InputError(f"No cell lies in a named outline of {path}. Is the pixel size right?")
    return labels


def _answers(
    found: "LayerMap", places_um: list[list[float]], shap: bool, cell: int | None
) -> dict[str, list[dict[str, Any]]]:
    answers: dict[str, list[dict[str, Any]]] = {}
    if places_um:
        answers["at"] = [{"x_um": x, "y_um": y} | asdict(found.locate(x, y)) for x, y in places_um]
    if shap:
        importance = found.importance().items()
        answers["shap"] = [{"feature": name, "mean_abs_shap": sum(of.values())} for name, of in importance]
    if cell:
        why = found.explain(cell - 1)
        answers["explanation"] = [
            {"layer": why.layer, "feature": name, "value": why.values[name], "shap": share}
            for name, share in why.contributions.items()
        ]
    return answers


def _report(found: "LayerMap", out: Path, tables: dict[str, list[dict[str, Any]]], as_json: bool) -> None:
    for warning in found.warnings:
        progress(f"Warning: {warning}")
    if as_json:
        print_json({"out": str(out), "cells": len(found.features), "warnings": found.warnings} | tables)
        return
    print(f"{len(found.features)} cells written to {out}.")
    for name, rows in tables.items():
        print_table(rows if name in ("layers", "at") else rows[:_SHOWN_FEATURES])


def clusters(
    cells: _Cells,
    out: _Out,
    method: Annotated[str, typer.Option(help="otsu, optics, hdbscan or peaks.")] = "otsu",
    feature: Annotated[str | None, typer.Option(help="otsu: the feature to split. Default: density.")] = None,
    classes: Annotated[int | None, typer.Option(help="otsu: the number of classes.")] = None,
    radius: Annotated[float | None, typer.Option(help="optics, peaks: the reach in µm.")] = None,
    min_cells: Annotated[int | None, typer.Option(help="optics, hdbscan: the fewest cells.")] = None,
    peaks: Annotated[int | None, typer.Option(help="peaks: the number of centres.")] = None,
    all_features: Annotated[bool, typer.Option("--features", help="Also write every feature.")] = False,
    pixel_size: PixelSizeOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Group the cells without any labels. Cluster -1 is noise."""
    from autopatcher.histology.layers import MEASURES, ViewSettings, cluster_cells, compute_features
    from autopatcher.io.cells import read_cell_table, write_cell_table

    check_outputs([cells], out)
    options = {"method": method, "feature": feature, "classes": classes, "radius_um": radius}
    options |= {"min_cells": min_cells, "peaks": peaks}
    settings = validate_settings(ViewSettings, given(options), "clusters")
    table = read_cell_table(cells, pixel_size)
    features = compute_features(table.points_um, table.measures(MEASURES))
    found = cluster_cells(features, settings)
    extra = {name: of for name, of in features.columns.items() if all_features and name not in MEASURES}
    write_cell_table(out, {"cluster": found.groups, **found.details, **extra}, table)
    count, noise = len(set(found.groups.tolist()) - {-1}), int((found.groups < 0).sum())
    if as_json:
        print_json({"out": str(out), "cells": len(features), "clusters": count, "noise": noise})
    else:
        print(f"{len(features)} cells written to {out}: {count} clusters, and {noise} cells in none.")
