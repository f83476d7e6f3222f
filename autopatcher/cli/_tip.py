"""`autopatcher tip`: the pipette's tip in an image or a focus stack."""

from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._checks import parse_numbers
from autopatcher.cli._options import PixelSizeOption, ZStepOption
from autopatcher.cli._output import JsonFlag, print_json, print_table
from autopatcher.core import InputError
from autopatcher.vision.pipette import METHODS, TipHint, find_tip

_SHOWN = ("x_px", "y_px", "plane", "yaw_deg", "tilt_deg", "confidence")
_HINT_UM = 10.0
_HINT_SHARE_OF_PICTURE = 0.08


def tip(
    path: Annotated[Path, typer.Argument(help="An image, a multi-page TIFF, or a folder of planes.")],
    pixel_size: PixelSizeOption = None,
    z_step: ZStepOption = None,
    method: Annotated[str, typer.Option(help=f"One of: {', '.join(METHODS)}.")] = "auto",
    near: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The tip's rough position in pixels; helps in tissue.")
    ] = None,
    radius: Annotated[
        float | None, typer.Option(help="How many pixels --near may be off. Default: about 10 µm.")
    ] = None,
    yaw: Annotated[
        float | None, typer.Option(help="The rough way the pipette points, in degrees from +x towards +y.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the tip of a pipette."""
    from autopatcher.io.images import read_stack

    if near is None and (radius is not None or yaw is not None):
        raise InputError("--radius and --yaw describe the position given with --near, which is missing")
    place = None if near is None else parse_numbers("--near", near, "X,Y")
    stack = read_stack(path)
    pixel_size = stack.pixel_size_um if pixel_size is None else pixel_size
    z_step = stack.z_step_um if z_step is None else z_step
    if radius is None:
        radius = _HINT_UM / pixel_size if pixel_size else _HINT_SHARE_OF_PICTURE * max(stack.pixels.shape[1:])
    try:
        hint = TipHint(place[0], place[1], radius, yaw) if place else None
        result = find_tip(stack.pixels, pixel_size, z_step, method, hint)
    except InputError as error:
        raise InputError(f"Cannot search {path}. {error}") from error
    answer = {"found": result.found} | {key: getattr(result, key) for key in _SHOWN}
    if result.plane is not None:
        answer["plane"] = min(max(round(result.plane), 0), len(stack.pixels) - 1)
    if as_json:
        details = {"plane_exact": result.plane, "miss": result.miss, "look_at": result.look_at}
        print_json(answer | details | {"reason": result.reason or None, "method": method})
    elif result.found:
        print_table([{key: answer[key] for key in _SHOWN}])
    else:
        print(f"Not found. {result.reason}")
