"""`autopatcher track`: follow one cell through a recorded video."""

import math
from collections.abc import Callable
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

from autopatcher.cli._checks import check_pixel_size, known_pixel_size, parse_numbers
from autopatcher.cli._options import PixelSizeOption
from autopatcher.cli._output import JsonFlag, print_json, print_table, progress
from autopatcher.core import Image, InputError

_PIXEL_SIZES_UM = (0.01, 10.0)
_FRAMES_PER_REPORT = 200


def track(
    path: Annotated[Path, typer.Argument(help="A multi-page TIFF, a folder of frames or a video file.")],
    box: Annotated[str, typer.Option(metavar="X0,Y0,X1,Y1", help="The cell in the first frame, in pixels.")],
    pixel_size: PixelSizeOption = None,
    boundary: Annotated[bool, typer.Option("--boundary", help="Also give the membrane's outline.")] = False,
    shear: Annotated[
        float | None, typer.Option(help="For --boundary: the DIC shear in degrees. Default: estimated.")
    ] = None,
    pipette: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,YAW", help="For --boundary: the pipette's tip and heading in the first frame."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Follow a cell through a video."""
    from autopatcher.io.images import read_video

    corners = parse_numbers("--box", box, "X0,Y0,X1,Y1")
    tip = None if pipette is None else parse_numbers("--pipette", pipette, "X,Y,YAW")
    if not boundary and (shear is not None or tip):
        raise InputError("--shear and --pipette are only used with --boundary")
    if shear is not None and not math.isfinite(shear):
        raise InputError(f"--shear is {shear} but must be an angle in degrees")
    video = read_video(path)
    pixel_size_um = known_pixel_size(path, pixel_size, video.pixel_size_um)
    check_pixel_size(pixel_size_um, *_PIXEL_SIZES_UM)
    first = next(video.frames)
    if tip and not (0 <= tip[0] < first.shape[1] and 0 <= tip[1] < first.shape[0]):
        raise InputError(f"--pipette {pipette}: the tip lies outside the first frame")
    try:
        if boundary:
            follow = _outlines(first, corners, pixel_size_um, shear, tip)
        else:
            follow = _centres(first, corners, pixel_size_um)
    except InputError as error:
        raise InputError(f"--box {box}: {error}") from None
    frames = []
    for number, image in enumerate(chain([first], video.frames)):
        frames.append({"frame": number, **follow(image)})
        if len(frames) % _FRAMES_PER_REPORT == 0:
            progress(f"{len(frames)} frames done")
    if len(frames) < video.stated_count:
        progress(f"{path} should hold {video.stated_count} frames, but only {len(frames)} could be read.")
    if as_json:
        print_json({"pixel_size_um": pixel_size_um, "frames": frames})
    else:
        print_table([{key: value for key, value in row.items() if key != "outline_px"} for row in frames])


def _centres(first: Image, box: list[float], pixel_size_um: float) -> Callable[[Image], dict[str, Any]]:
    from autopatcher.vision.tracking import LateralTracker

    tracker = LateralTracker(first, box, pixel_size_um)
    return lambda image: asdict(tracker.update(image))


def _outlines(
    first: Image, box: list[float], pixel_size_um: float, shear_deg: float | None, tip: list[float] | None
) -> Callable[[Image], dict[str, Any]]:
    import cv2

    from autopatcher.vision.tracking import BoundaryTracker

    pipette = (tip[0], tip[1], tip[2]) if tip else None
    tracker = BoundaryTracker(first, box, pixel_size_um, shear_deg=shear_deg, pipette=pipette)

    def follow(image: Image) -> dict[str, Any]:
        outline = tracker.update(image)
        area_um2 = (
            None
            if outline.reason
            else cv2.contourArea(outline.points_px.astype("float32")) * pixel_size_um**2
        )
        points_px = outline.points_px.round(2).tolist()
        return {
            **asdict(outline.centre),
            "area_um2": area_um2,
            "reason": outline.reason,
            "outline_px": points_px,
        }

    return follow
