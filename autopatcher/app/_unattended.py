"""What an operator would do around the attempts, done from images alone."""

import itertools
from collections.abc import Callable, Iterator

from autopatcher.app._workstation import Workstation
from autopatcher.core import CancelToken
from autopatcher.patching import (
    Candidate,
    Patcher,
    Region,
    Target,
    plan_queue,
    scan_region,
    tile_centres_um,
)
from autopatcher.rig import (
    Pipette,
    SafetyError,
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
    rig, motion, settings = station.rig, patcher.pipette.motion, patcher.settings
    seen: list[Candidate] = []
    for region in _regions(station):
        if not _within_reach(patcher, region):
            continue
        if motion.in_tissue() and not patcher.pipette.holds_cell():
            # The last scan found higher tissue, which the waiting tip is now too near.
            motion.withdraw(motion.way_out_um(), settings.approach.speed_um_s, cancel)
        survey = scan_region(rig, region, station.cells, settings.scan, cancel)
        seen += survey.candidates + survey.outside
        ranked = plan_queue(patcher, survey.candidates, obstacles=seen)
        chosen = [cell for cell in ranked if cell.objection is None]
        text = f"Scanned {len(survey.tiles)} fields: {len(survey.candidates)} cells, {len(chosen)} chosen"
        station.note("scan", f"{text}; the highest surface is at z {rig.chamber.require_surface()[2]:.1f} µm")
        say(text)
        yield from (cell.candidate.target for cell in chosen)


def _within_reach(patcher: Patcher, region: Region) -> bool:
    rig = patcher.rig
    z_um = rig.chamber.require_surface()[2]
    try:
        for centre in tile_centres_um(rig, region, patcher.settings.scan):
            rig.microscope.check((*centre, z_um))
    except SafetyError:
        return False
    return True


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
