"""What an operator would do around the attempts, done from images alone."""

import itertools
from collections.abc import Callable, Iterator

from autopatcher.app._workstation import Workstation
from autopatcher.core import CancelToken
from autopatcher.patching import Patcher, Region, Target, plan_queue, scan_region
from autopatcher.rig import (
    Pipette,
    calibrate_camera,
    calibrate_pipette,
    find_surface,
    update_tip_by_sight,
)

_FIELDS_ACROSS = 1.7
_REACH_UM = 420.0


def get_ready(
    station: Workstation, pipette: Pipette, cancel: CancelToken, say: Callable[[str], None]
) -> None:
    """Calibrate whatever is not calibrated, and find the surface and the tip."""
    rig = station.rig
    if rig.microscope.calibration is None:
        say("Calibrating the camera")
        station.calibrate_camera(calibrate_camera(rig.microscope, cancel).calibration)
    if rig.chamber.surface_um is None:
        say("Finding the slice's surface")
        station.set_surface(find_surface(rig.microscope, cancel))
    if pipette.motion.calibration is None:
        say("Calibrating the pipette")
        pipette.motion.calibrate(calibrate_pipette(rig, pipette, cancel).calibration)
    else:
        say("Finding the tip")
        update_tip_by_sight(rig, pipette, cancel)
    station.keep_calibrations(f"The tip of {pipette.name} was found")


def detected_targets(
    station: Workstation, patcher: Patcher, cancel: CancelToken, say: Callable[[str], None]
) -> Iterator[Target]:
    """Scan outwards from the middle, a few fields at a time, as more cells are wanted."""
    for region in _regions(station):
        survey = scan_region(station.rig, region, station.cells, patcher.settings.scan, cancel)
        chosen = [cell for cell in plan_queue(patcher, survey.candidates) if cell.objection is None]
        text = f"Scanned {len(survey.tiles)} fields: {len(survey.candidates)} cells, {len(chosen)} chosen"
        station.note("scan", text)
        say(text)
        yield from (cell.candidate.target for cell in chosen)


def _regions(station: Workstation) -> list[Region]:
    if station.simulation and (half_um := station.simulation.picture_half_size_um()):
        return [Region(-half_um[0], -half_um[1], *half_um)]
    microscope, (x, y, _) = station.rig.microscope, station.rig.chamber.require_surface()
    view = microscope.require_view()
    height, width = (_FIELDS_ACROSS * size * view.calibration.pixel_size_um for size in view.shape_px)
    if not microscope.has_stage:
        return [Region(x - width, y - width, x + width, y + width)]
    across, down = (range(-int(_REACH_UM // size), int(_REACH_UM // size) + 1) for size in (width, height))
    return [
        Region(x + (i - 0.5) * width, y + (j - 0.5) * height, x + (i + 0.5) * width, y + (j + 0.5) * height)
        for i, j in sorted(
            itertools.product(across, down), key=lambda at: abs(at[0] * width + 1j * at[1] * height)
        )
    ]
