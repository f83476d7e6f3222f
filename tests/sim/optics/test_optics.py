import math

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autopatcher.core import InputError, axis_from_angles, point, validate_settings
from autopatcher.sim._scene import PipettePose, Scene
from autopatcher.sim._tissue import HALF_WIDTH_UM, Cell, CellType, Photograph, Tissue, Vessel, grow_tissue
from autopatcher.sim.optics import Optics, OpticsSettings

PIXEL_UM = 0.115
MIDDLE = 191.5
NEUROPIL = Tissue(3, (), ())
SOMA = Cell(0, (0.0, 0.0, -30.0), (8.0, 8.0, 7.0), 0.0, CellType.FAST_SPIKING, 0.9)
ONE_CELL = Tissue(3, (SOMA,), ())
CLEAN = {"width_px": 384, "height_px": 384, "noise": 0, "uneven_light": 0, "dust_specks": 0}


def microscope(tissue=NEUROPIL, **changes):
    optics = Optics(tissue, OpticsSettings(**CLEAN | changes), seed=1)
    return lambda *view_um, **scene: optics.render(Scene(view_um, **scene)).astype(np.float32)


@pytest.fixture(scope="module")
def look():
    return microscope()


@pytest.fixture(scope="module")
def one_cell():
    return microscope(ONE_CELL)


@pytest.fixture(scope="module")
def glass():
    """Shows pipettes on a blank field, as the change from its grey level."""
    see = microscope(contrast=0)

    def show(tip_um, focus_um, yaw_deg=0, tilt_deg=28, **state):
        pose = PipettePose(tip_um, point(axis_from_angles(yaw_deg, tilt_deg)), **state)
        return see(0, 0, focus_um, pipettes=(pose,)) - 160

    return show


def shift_px(before, after, guess=(0, 0), half=50):
    """How far the middle of `before` has moved."""
    first = 192 - half
    warp = np.float32([[1, 0, first + round(guess[0])], [0, 1, first + round(guess[1])]])
    middle = before[first:-first, first:-first].copy()
    criteria = (cv2.TERM_CRITERIA_COUNT, 30, 0)
    return cv2.findTransformECC(middle, after, warp, cv2.MOTION_TRANSLATION, criteria)[1][:, 2] - first


def likeness(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def detail(image, sigma=4):
    return image - cv2.GaussianBlur(image, (0, 0), sigma)


def octaves(image):
    """Relative contrast at scales of about 2-4, 4-8, 8-16 and 16-32 pixels."""
    blurred = [cv2.GaussianBlur(image / image.mean(), (0, 0), sigma) for sigma in (2, 4, 8, 16, 32)]
    return np.diff(blurred, axis=0).std(axis=(1, 2))


def test_same_seed_same_frames_with_fresh_noise():
    small, scene = OpticsSettings(width_px=128, height_px=96), Scene((0, 0, -30))
    one, other = Optics(ONE_CELL, small, 5), Optics(ONE_CELL, small, 5)
    first, second = one.render(scene), one.render(scene)
    assert np.array_equal(first, other.render(scene))
    assert np.array_equal(second, other.render(scene))
    assert (first != second).mean() > 0.7


@pytest.mark.parametrize(
    "change",
    [
        {"drift_um": (0.02, 0, 0)},
        {"pushed_um": {0: (0.02, 0, 0)}},
        {"dimples": {0: 1.0}},
        {"exposure_ms": 21},
        {"pipettes": ()},
    ],
)
def test_a_resting_view_shows_any_change(change, one_cell):
    scene = {"pipettes": (PipettePose((-8, 0, -30), (1, 0, 0)),)}
    before = one_cell(0, 0, -30, **scene)
    assert (one_cell(0, 0, -30, **scene | change) != before).any()
    assert (one_cell(0, 0, -30, **scene) == before).all()


def test_a_frame_does_not_depend_on_earlier_ones():
    used = microscope(ONE_CELL)
    used(0, 0, -30, pushed_um={0: (3, 1, 0)})
    used(0, 0, -30, pushed_um={0: (1, 4, -2)})
    assert np.array_equal(used(0, 0, -30), microscope(ONE_CELL)(0, 0, -30))


@pytest.mark.parametrize("photographed", [False, True])
@pytest.mark.parametrize(
    ("width", "height", "pixel_um"), [(64, 64, 0.03), (65, 97, 0.115), (201, 67, 0.5), (64, 71, 4.0)]
)
def test_any_size_and_any_place(width, height, pixel_um, photographed, picture):
    tissue = Tissue(3, (SOMA,), (), Photograph(picture[:77, :91], 0.2, -30) if photographed else None)
    shape = OpticsSettings(width_px=width, height_px=height, pixel_size_um=pixel_um, camera_turn_deg=33)
    optics = Optics(tissue, shape, 0)
    for view in [(0, 0, -30), (600, -600, 0), (0, 0, 9000), (0, 0, -9000), (25_000, 0, -350)]:
        poses = tuple(
            PipettePose((1, 1, -29), point(axis_from_angles(70, tilt)), broken=tilt == 0, debris=0.5)
            for tilt in (0, 90)
        )
        frame = optics.render(Scene(view, poses, pushed_um={0: (9, -20, 5)}, dimples={0: 2}))
        assert (frame.shape, frame.dtype) == ((height, width), np.uint8)


def test_a_bad_setting_is_named():
    with pytest.raises(InputError, match=r"width_px is 10 .* from 64"):
        validate_settings(OpticsSettings, {"width_px": 10}, "rig.toml")


@pytest.mark.parametrize("turn_deg", [0, 1.5, -120])
def test_tissue_follows_the_stage_through_the_camera_turn(turn_deg):
    see = microscope(camera_turn_deg=turn_deg, noise=2.2)
    cos, sin = math.cos(math.radians(turn_deg)), math.sin(math.radians(turn_deg))
    expected = -np.array([[cos, sin], [-sin, cos]]) @ (7.31, -4.13) / PIXEL_UM
    moved = shift_px(see(100, 50, -30), see(107.31, 45.87, -30), expected)
    assert moved == pytest.approx(expected, abs=0.15)


def test_drift_carries_the_tissue(look):
    assert np.abs(look(5, 3, -28, drift_um=(5, 3, 2)) - look(0, 0, -30)).max() <= 1


def test_clutter_changes_smoothly_with_focus(look):
    sharp = detail(look(0, 0, -30))
    alike = [likeness(sharp, detail(look(0, 0, -30 - down))) for down in (0.25, 1, 2, 3, 12)]
    assert alike == sorted(alike, reverse=True)
    assert alike[0] > 0.95
    assert alike[-1] < 0.15


def test_clutter_does_not_repeat():
    see = microscope(width_px=1400, height_px=1400, pixel_size_um=0.4)
    wide = detail(see(0, 0, -30))
    match = cv2.matchTemplate(wide, wide[100:180, 100:180], cv2.TM_CCOEFF_NORMED)
    match[90:111, 90:111] = 0
    assert match.max() < 0.6


def test_contrast_falls_with_depth_and_above_the_slice(look):
    fine = {z: detail(look(0, 0, z)).std() for z in (15, 0, -30, -100)}
    assert fine[0] > fine[-30] > 1.5 * fine[-100] > 3 * fine[15]
    assert look(0, 0, 200).std() < 0.6


@pytest.mark.parametrize("shear_deg", [0, 90])
def test_relief_lies_along_the_shear(shear_deg):
    down, across = np.gradient(microscope(shear_deg=shear_deg)(0, 0, -20))
    along, normal = (down, across) if shear_deg else (across, down)
    assert along.std() > 1.15 * normal.std()


def test_a_soma_is_smooth_and_only_seen_near_its_plane(look):
    see, inside = microscope(ONE_CELL), np.s_[152:232, 152:232]
    assert detail(see(0, 0, -30))[inside].std() < 0.7 * detail(look(0, 0, -30))[inside].std()
    assert np.array_equal(see(0, 0, -50), look(0, 0, -50))


def test_a_pushed_soma_takes_its_surroundings_along():
    see = microscope(ONE_CELL)
    rest, pushed = see(0, 0, -30), see(0, 0, -30, pushed_um={0: (2.3, -1.15, 0)})
    assert shift_px(rest, pushed, (20, -10), half=70) == pytest.approx((20, -10), abs=0.5)
    assert np.array_equal(rest[:30, :30], pushed[:30, :30])


def test_a_dimple_shows_at_the_tip():
    see, pose = microscope(ONE_CELL), PipettePose((-5, 0, -27), point(axis_from_angles(0, 28)))
    change = see(0, 0, -27, pipettes=(pose,), dimples={0: 1.5}) - see(0, 0, -27, pipettes=(pose,))
    rows, columns = np.nonzero(np.abs(change) > 6)
    assert np.hypot(columns - MIDDLE + 5 / PIXEL_UM, rows - MIDDLE).max() * PIXEL_UM < 5


def test_a_vessel_runs_where_it_lies(look):
    see = microscope(Tissue(3, (), (Vessel((-90, 10, -30), (90, 10, -30), 3),)))
    rows = np.flatnonzero(np.abs(see(0, 0, -30) - look(0, 0, -30)).mean(axis=1) > 3)
    assert ((rows[[0, -1]] - MIDDLE) * PIXEL_UM) == pytest.approx((7, 13), abs=2)


def test_the_slice_ends():
    frame = microscope(pixel_size_um=0.5)(HALF_WIDTH_UM, 0, -20)
    assert frame[:, -100:].std() < 0.5 < 4 < frame[:, :100].std()
    assert abs(frame.mean(axis=0).argmin() - MIDDLE) * 0.5 < 10


def test_light_and_dust_stay_with_the_camera():
    see = microscope(uneven_light=0.12, dust_specks=7)
    here, there = see(0, 0, 900), see(300, 100, 900)
    assert np.array_equal(here, there)
    assert here.std() > 3
    assert detail(here).min() < -3


def test_exposure_sets_brightness_and_shot_noise():
    see = microscope(noise=4)
    bright, dim = see(0, 0, 900), see(0, 0, 900, exposure_ms=5)
    assert (bright.mean(), bright.std()) == pytest.approx((160, 4), rel=0.03)
    assert (dim.mean(), dim.std()) == pytest.approx((40, 2), rel=0.03)
    assert see(0, 0, 900, exposure_ms=500).min() == 255


def test_noise_matches_at_no_shift():
    see = microscope(noise=4)
    one, other = see(0, 0, 900) - 160, see(0, 0, 900) - 160
    assert np.fft.irfft2(np.fft.rfft2(one) * np.fft.rfft2(other).conj()).max() < 0.03 * (one**2).sum()


def test_a_pipette_has_two_dark_walls_that_fan_out(glass):
    frame = glass((15, 0, 200), 200)
    gaps = []
    for column in (280, 150):
        upper, lower = frame[:192, column], frame[192:, column]
        assert max(upper.min(), lower.min()) < -40
        assert frame[191, column] > 10
        gaps.append(192 + lower.argmin() - upper.argmin())
    assert gaps[1] > 2 * gaps[0]


@settings(max_examples=25)
@given(st.floats(0, 360), st.floats(10, 50), st.floats(-8, 8), st.floats(-8, 8))
def test_the_shadow_ends_at_the_tip(glass, yaw_deg, tilt_deg, x_um, y_um):
    rows, columns = np.nonzero(glass((x_um, y_um, 200), 200, yaw_deg, tilt_deg) < -25)
    x, y = (columns - MIDDLE) * PIXEL_UM - x_um, (rows - MIDDLE) * PIXEL_UM - y_um
    cos, sin = math.cos(math.radians(yaw_deg)), math.sin(math.radians(yaw_deg))
    along, across = x * cos + y * sin, y * cos - x * sin
    # The upper lip of a tilted opening overhangs its centre.
    assert -0.2 < along.max() < 0.4 + 0.8 * math.sin(math.radians(tilt_deg))
    sides = across[along > -1.5]
    assert abs(sides.max() + sides.min()) / 2 < 0.25


def test_a_pipette_moves_by_fractions_of_a_pixel(glass):
    moved = shift_px(glass((0, 0, 200), 200), glass((0.04, -0.07, 200), 200))
    assert moved == pytest.approx((0.04 / PIXEL_UM, -0.07 / PIXEL_UM), abs=0.15)


def test_the_tip_is_sharpest_near_its_plane(glass):
    heights = np.arange(-6, 6.1, 0.5)
    sharpness = [detail(glass((0, 0, 200), 200 + up), 3)[180:204, 184:204].std() for up in heights]
    assert abs(heights[np.argmax(sharpness)]) <= 1


def test_a_pipette_is_fainter_in_tissue(glass):
    bath, shallow, deep = (-glass((10, 0, z), z).min() for z in (200, -15, -80))
    assert bath > 1.2 * shallow > 1.5 * deep > 20


def test_broken_and_fouled_tips_look_it(glass):
    clean, broken, fouled = (
        (glass((0, 0, 200), 200, **state)[:, 160:200] < -30).any(axis=1).sum()
        for state in ({}, {"broken": True}, {"debris": 1})
    )
    assert broken > clean
    assert fouled > clean


@pytest.fixture(scope="module")
def picture():
    noise = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 1, (384, 384)), (0, 0), 1.5)
    return np.clip(130 + 25 * noise / noise.std(), 0, 255).astype(np.uint8)


@pytest.fixture
def photographed(picture):
    tissue = Tissue(3, (SOMA,), (), Photograph(picture, PIXEL_UM, -30))
    return microscope(tissue, uneven_light=0.12, dust_specks=7)


def test_a_photograph_is_unchanged_in_focus_and_blurs_out_of_it(photographed, picture):
    assert np.array_equal(photographed(0, 0, -30), picture)
    sharpness = [detail(photographed(0, 0, z)).std() for z in (-30, -31, -33, -40, 100)]
    assert sharpness == sorted(sharpness, reverse=True)
    assert sharpness[-1] < 0.5


def test_a_photograph_is_mirrored_beyond_its_borders(photographed, picture):
    assert np.array_equal(photographed(384 * PIXEL_UM, 0, -30), picture[:, ::-1])
    assert np.array_equal(photographed(0, -384 * PIXEL_UM, -30), picture[::-1])


def test_a_pushed_cell_warps_the_photograph_and_takes_its_focus_along(photographed, picture):
    pushed = photographed(0, 0, -30, pushed_um={0: (2.3, 0, 0)})
    assert np.array_equal(pushed[150:230, 170:250], picture[150:230, 150:230])
    assert np.array_equal(pushed[:30, :30], picture[:30, :30])
    sunk = photographed(0, 0, -35, pushed_um={0: (0, 0, -5)})
    assert np.array_equal(sunk[150:230, 150:230], picture[150:230, 150:230])


def test_a_push_leaves_a_photographed_neighbour_in_place(picture):
    left, right = (Cell(i, (x, 0, -30), (5, 5, 5), 0, SOMA.kind, 1) for i, x in enumerate((-16, 0)))
    see = microscope(Tissue(3, (left, right), (), Photograph(picture, PIXEL_UM, -30)))
    assert np.array_equal(
        see(0, 0, -30, pushed_um={0: (0, 6, 0)})[165:219, 165:219], picture[165:219, 165:219]
    )


def test_a_16_bit_photograph_is_scaled_not_clipped(picture):
    frame = microscope(Tissue(3, (), (), Photograph(picture.astype(np.uint16) * 16, PIXEL_UM, -30)))(
        0, 0, -30
    )
    assert frame.mean() == pytest.approx(160, abs=1)
    assert likeness(frame, picture) > 0.99


def test_contrast_at_each_scale_lies_among_real_slices(real_data):
    files = (real_data("dic-slice-neurons") / "images").glob("*.png")
    real = np.array(
        [octaves(cv2.imread(str(file), 0)[256:768, 384:896].astype(np.float32)) for file in files]
    )
    frame = Optics(grow_tissue(7), OpticsSettings(width_px=512, height_px=512), 7).render(Scene((0, 0, -35)))
    simulated = octaves(frame.astype(np.float32))
    assert (real.min(axis=0) < simulated).all()
    assert (simulated < real.max(axis=0)).all()
