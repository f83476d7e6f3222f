"""`autopatcher reconstruct`: optical path length from DIC relief."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._checks import check_outputs, check_pixel_size, check_suffix
from autopatcher.cli._dic_files import TIFF, ImageArgument, ShearOption, working_on
from autopatcher.cli._options import PixelSizeOption
from autopatcher.cli._output import JsonFlag, print_json, progress
from autopatcher.core import validate_settings


def reconstruct(
    path: ImageArgument,
    out: Annotated[Path, typer.Option(help="The float32 TIFF to write.")],
    shear_deg: ShearOption = None,
    method: Annotated[
        str, typer.Option(help="tv, descent, hilbert, wiener, yin, semu, socp or feineigle.")
    ] = "tv",
    smoothness: Annotated[float, typer.Option(help="Times the usual smoothing. Raise it for noise.")] = 1.0,
    background_pull: Annotated[
        float, typer.Option(help="Times the usual pull towards 0. Lower it for very wide objects.")
    ] = 1.0,
    sigma_px: Annotated[float, typer.Option("--sigma", help="Blur of the optics, in pixels.")] = 0.5,
    iterations: Annotated[int, typer.Option(help="0 takes the method's usual number.")] = 0,
    correct_background: Annotated[bool, typer.Option(help="Level uneven illumination first.")] = True,
    pixel_size: PixelSizeOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn a DIC image or stack into one where cells are bright on a dark ground."""
    from autopatcher.io.images import read_stack, write_stack
    from autopatcher.vision import dic

    chosen = {
        "method": method.lower(),
        "shear_deg": shear_deg,
        "smoothness": smoothness,
        "background_pull": background_pull,
        "sigma_px": sigma_px,
        "iterations": iterations,
        "correct_background": correct_background,
    }
    settings = validate_settings(dic.ReconstructionSettings, chosen, "reconstruct")
    check_pixel_size(pixel_size)
    check_suffix("--out", out, *TIFF)
    check_outputs([path], out)
    stack = read_stack(path)
    with working_on(path, len(stack.pixels)) as tell:
        result = dic.reconstruct(stack.pixels, settings, progress=tell)
    write_stack(out, replace(stack, pixels=result.pixels, pixel_size_um=pixel_size or stack.pixel_size_um))
    used_deg = result.shear.angle_deg if shear_deg is None else shear_deg
    if result.shear.doubt:
        progress(f"The shear is in doubt: {result.shear.doubt}. Give --shear if you know it.")
    if as_json:
        print_json(
            {
                "shear_deg": used_deg if result.relief_rms or shear_deg is not None else None,
                "shear_estimated": shear_deg is None,
                "shear_doubt": result.shear.doubt or None,
                "method": settings.method,
                "planes": len(stack.pixels),
                "out": str(out),
            }
        )
    else:
        print(f"Wrote {out}: {settings.method}, shear {used_deg:g}°")
