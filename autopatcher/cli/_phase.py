"""`autopatcher phase`: calibrate on beads, then measure phase and height."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._checks import check_outputs, check_pixel_size, check_suffix, known_pixel_size
from autopatcher.cli._dic_files import TIFF, ImageArgument, ShearOption, working_on
from autopatcher.cli._options import PixelSizeOption
from autopatcher.cli._output import JsonFlag, print_json, progress
from autopatcher.core import InputError, validate_settings

phase = typer.Typer(help="Phase in radians and height in µm from DIC images.", rich_markup_mode=None)


@phase.command()
def calibrate(
    path: ImageArgument,
    out: Annotated[Path, typer.Option(help="The calibration to write, as JSON.")],
    pixel_size: PixelSizeOption = None,
    diameter_um: Annotated[float, typer.Option("--diameter", help="Of the beads, in µm.")] = 9.0,
    bead_index: Annotated[float, typer.Option(help="The beads' refractive index.")] = 1.595,
    medium_index: Annotated[float, typer.Option(help="The medium's refractive index.")] = 1.515,
    wavelength_nm: Annotated[float, typer.Option("--wavelength", help="Of the light, in nm.")] = 550.0,
    shear_deg: ShearOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find beads of a known size, fit their profile and save the calibration."""
    from autopatcher.io.images import read_stack
    from autopatcher.vision import dic

    described = {
        "diameter_um": diameter_um,
        "bead_index": bead_index,
        "medium_index": medium_index,
        "wavelength_nm": wavelength_nm,
    }
    beads = validate_settings(dic.Beads, described, "phase calibrate")
    check_pixel_size(pixel_size)
    check_suffix("--out", out, ".json")
    check_outputs([path], out)
    stack = read_stack(path)
    pixel_size = known_pixel_size(path, pixel_size, stack.pixel_size_um)
    with working_on(path, len(stack.pixels)) as tell:
        result = dic.calibrate_phase(
            stack.pixels, pixel_size, beads, shear_deg, simulated=stack.simulated, progress=tell
        )
    if calibration := result.calibration:
        calibration.save(out)
    if as_json:
        print_json(
            {
                "found": calibration is not None,
                "reason": result.reason or None,
                "calibration": calibration.model_dump() if calibration else None,
                "beads": [
                    {"plane": plane, **asdict(fit)} for plane, fits in enumerate(result.fits) for fit in fits
                ],
            }
        )
    else:
        print(f"Wrote {out}: {calibration.summary}" if calibration else f"Not calibrated: {result.reason}")


@phase.command()
def measure(
    path: ImageArgument,
    calibration: Annotated[Path, typer.Option(help="From `phase calibrate`, with the same optics.")],
    out: Annotated[Path, typer.Option(help="The phase in radians, as a float32 TIFF.")],
    height: Annotated[Path | None, typer.Option(help="The height in µm, as a float32 TIFF.")] = None,
    index_difference: Annotated[
        float | None, typer.Option(help="For --height: the object's refractive index less the medium's.")
    ] = None,
    pixel_size: PixelSizeOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the phase, and if asked the height, of a DIC image or stack."""
    from autopatcher.io.images import read_stack, write_stack
    from autopatcher.vision import dic

    if (height is None) != (index_difference is None):
        raise InputError("--height and --index-difference need each other")
    check_pixel_size(pixel_size)
    check_suffix("--out", out, *TIFF)
    if height:
        check_suffix("--height", height, *TIFF)
    check_outputs([path], out, height)
    calibrated = dic.PhaseCalibration.load(calibration)
    um_per_rad = None if index_difference is None else calibrated.um_per_rad(index_difference)
    stack = read_stack(path)
    pixel_size = pixel_size or stack.pixel_size_um or calibrated.pixel_size_um
    with working_on(path, len(stack.pixels)) as tell:
        result = dic.measure_phase(stack.pixels, calibrated, pixel_size, progress=tell)
    stack = replace(stack, pixel_size_um=pixel_size, simulated=stack.simulated or calibrated.simulated)
    write_stack(out, replace(stack, pixels=result.phase_rad))
    if height and um_per_rad:
        write_stack(height, replace(stack, pixels=result.phase_rad * um_per_rad))
    for doubt in result.doubts:
        progress(doubt)
    peak_rad = float(result.phase_rad.max())
    if as_json:
        peak_um = um_per_rad and peak_rad * um_per_rad
        print_json({"peak_phase_rad": peak_rad, "peak_height_um": peak_um, "doubts": result.doubts})
    else:
        print(f"Wrote {out}{f' and {height}' if height else ''}: the highest phase is {peak_rad:.2f} rad")
