import numpy as np
import pytest

from autopatcher.vision.tracking import BoundaryTracker
from tests.vision.tracking.membranes import PIXEL_UM, SHEAR_DEG, boundary_errors_um, membrane_video
from tests.vision.tracking.scenes import Approach, Microscope

TURN = np.exp(2j * np.pi * np.arange(300) / 300)


def as_points(numbers):
    return np.column_stack([numbers.real, numbers.imag])


def mean_error_um(video, since=0, masks=False, **options):
    tracker = BoundaryTracker(video.frames[0], video.box, PIXEL_UM, **options)
    found = [
        tracker.update(frame, mask if masks else None)
        for frame, mask in zip(video.frames, video.masks, strict=True)
    ]
    pairs = list(zip(video.outlines, found, strict=True))[since:]
    return np.mean(
        [3 if seen.reason else boundary_errors_um(true, seen.points_px)[0] for true, seen in pairs]
    )


def test_errors_of_known_circles():
    assert boundary_errors_um(as_points(20 * TURN), as_points(23 * TURN), 1) == pytest.approx((3, 3), abs=0.1)
    shifted = boundary_errors_um(as_points(20 * TURN), as_points(20 * TURN + 2), 1)
    assert shifted == pytest.approx((4 / np.pi, 2), abs=0.25)


@pytest.mark.parametrize("shear_deg", [SHEAR_DEG, None])
def test_outline_is_within_a_micron_in_heavy_clutter(shear_deg):
    assert max(mean_error_um(membrane_video(seed, 20), shear_deg=shear_deg) for seed in range(3)) < 0.7


@pytest.mark.parametrize("gain", [1e-25, 1e25])
def test_the_unit_of_the_grey_levels_does_not_matter(gain):
    video = membrane_video(0, 1)
    plain, scaled = (
        BoundaryTracker(frame, video.box, PIXEL_UM, shear_deg=SHEAR_DEG).update(frame).points_px
        for frame in (video.frames[0], video.frames[0] * gain)
    )
    assert boundary_errors_um(plain, scaled)[0] < 0.05


def test_inpainting_lowers_the_error_under_a_pipette():
    videos = [membrane_video(seed, 16, touched=True) for seed in range(4)]
    inpainted, plain = (
        np.mean([mean_error_um(video, 8, masks, shear_deg=SHEAR_DEG) for video in videos])
        for masks in (True, False)
    )
    assert inpainted < 0.8 * plain


def test_follows_the_pipette_by_itself_when_shown_its_tip():
    errors = []
    for seed in range(4):
        video = membrane_video(seed, 40, touched=True)
        video.frames, video.outlines, video.masks = video.frames[20:], video.outlines[20:], video.masks[20:]
        video.box = (*video.outlines[0].min(axis=0), *video.outlines[0].max(axis=0))
        pipettes = (video.pipettes[20], None)
        errors.append([mean_error_um(video, shear_deg=SHEAR_DEG, pipette=pipette) for pipette in pipettes])
    followed, plain = np.mean(errors, axis=0)
    assert followed < 0.8 * plain


def test_gives_a_reason_in_place_of_an_outline():
    video = membrane_video(0, 1)
    frame = video.frames[0]
    tracker = BoundaryTracker(frame, video.box, PIXEL_UM, shear_deg=SHEAR_DEG)
    hidden = tracker.update(frame, np.indices(frame.shape)[1] < 41)
    assert (hidden.reason, len(hidden.points_px), hidden.centre.lost) == (
        "most of the cell is hidden",
        0,
        False,
    )
    assert tracker.update(np.zeros_like(frame)).reason == "the cell is lost"
    assert not tracker.update(frame).reason


@pytest.mark.parametrize("pixel_um", [0.115, 0.46])
def test_outlines_a_cell_of_the_simulated_rig(pixel_um):
    microscope = Microscope(3, pixel_um)
    errors = []
    for cell in microscope.healthy_cells(3):
        approach = Approach(microscope, cell)
        frame, mask = approach.look(cell.centre_um[2])
        outline = BoundaryTracker(frame, approach.box(), pixel_um).update(frame, mask)
        rim_um = (cell.radii_um[0] * TURN.real + 1j * cell.radii_um[1] * TURN.imag) * np.exp(
            1j * cell.angle_rad
        )
        truth = as_points(rim_um) / pixel_um + approach.pixels(cell.centre_um)
        errors.append(boundary_errors_um(truth, outline.points_px, pixel_um)[0])
    assert np.mean(errors) < 1.3
