import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from autopatcher.core import Cancelled, InputError
from autopatcher.io.images import read_stack
from autopatcher.vision.dic import METHODS, ReconstructionSettings, estimate_shear, preview, reconstruct
from autopatcher.vision.dic._defects import flat_margin, hot_pixels
from tests.vision.dic.specimens import bead_image, normalised_mse, roc_auc, twenty_shapes, two_ray_image

SHAPES = twenty_shapes()
DISCS = SHAPES["three discs"]
RAW = 100 + 60 * two_ray_image(DISCS, 200, 20)
MOST_ERROR = {"tv": 0.002, "socp": 0.002, "hilbert": 0.09}


def turn_deg(a, b):
    return abs((a - b + 180) % 360 - 180)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_recovers_a_shape(method):
    result = reconstruct(RAW, ReconstructionSettings(method=method)).pixels
    assert result.dtype == np.float32
    assert normalised_mse(result, DISCS) < MOST_ERROR.get(method, 0.02)
    assert result[DISCS > 0].mean() > result[DISCS == 0].mean() + result.std()


@pytest.mark.parametrize("method", METHODS)
def test_nothing_wraps_round_the_border(method):
    y, x = np.mgrid[:120, :240]
    cut = np.float32(np.hypot(x - 236, y - 60) < 20)
    chosen = ReconstructionSettings(method=method, shear_deg=0)
    result = reconstruct(two_ray_image(cut, 0), chosen).pixels
    assert np.ptp(result[:, :10]) < 0.08 * np.ptp(result)


@settings(max_examples=25)
@given(st.floats(0, 360), st.sampled_from(["disc", "dome", "ring", "cell", "three discs", "star"]))
def test_the_shear_and_its_sign_are_found(shear_deg, name):
    estimate = estimate_shear(two_ray_image(SHAPES[name], shear_deg, 20))
    assert turn_deg(estimate.angle_deg, shear_deg) < 8
    assert not estimate.doubt


def test_an_image_without_relief_casts_doubt():
    assert not estimate_shear(np.random.default_rng(0).normal(100, 5, (400, 400))).has_axis
    blank = reconstruct(np.full((40, 50), 77, np.uint8))
    assert (blank.shear.doubt, blank.pixels.any()) == ("the image is blank", False)


def test_as_many_pits_as_peaks_leave_the_sign_in_doubt():
    estimate = estimate_shear(two_ray_image(np.hstack([DISCS, -DISCS]), 60, 20))
    assert estimate.has_axis
    assert "opposite" in estimate.doubt


@pytest.mark.parametrize("level", [0, 255])
def test_a_flat_margin_is_not_taken_for_relief(level):
    result = reconstruct(np.pad(RAW, ((30, 10), (0, 25)), constant_values=level))
    assert turn_deg(result.shear.angle_deg, 200) < 8
    assert normalised_mse(result.pixels[30:-10, :-25], DISCS) < 0.004


def test_hot_pixels_are_not_taken_for_relief():
    raw = RAW.copy()
    raw[[0, 20, 70], [9, 100, 64]] = 65535
    assert normalised_mse(reconstruct(raw).pixels, DISCS) < MOST_ERROR["tv"]


def test_a_clean_drawing_has_no_defects():
    step = np.tile(np.arange(60) == 30, (40, 1)).astype(np.float32)
    for drawing in (step, *(two_ray_image(shape, 110) for shape in SHAPES.values())):
        assert not (hot_pixels(drawing) | flat_margin(drawing)).any()


def test_uneven_light_is_levelled():
    y, x = np.mgrid[:128, :128] / 128
    shaded = RAW * (1 - 0.4 * x - 0.5 * (y - 0.4) ** 2)
    levelled, left = (
        reconstruct(shaded, ReconstructionSettings(shear_deg=200, correct_background=on))
        for on in (True, False)
    )
    assert normalised_mse(levelled.pixels, DISCS) < 0.002 < normalised_mse(left.pixels, DISCS)


def test_bit_depth_only_scales_the_result():
    eight = RAW.round().astype(np.uint8)
    low, high = reconstruct(eight).pixels, reconstruct(eight * np.uint16(257)).pixels
    assert np.allclose(high / 257, low, atol=0.002 * low.max())


def test_the_planes_of_a_stack_share_a_scale_and_report_progress():
    shares = []
    stack = np.stack([RAW, np.full_like(RAW, 100), 50 + RAW / 2])
    result = reconstruct(stack, progress=shares.append)
    assert turn_deg(result.shear.angle_deg, 200) < 5
    assert result.pixels.max(axis=(1, 2)) / result.pixels.max() == pytest.approx([1, 0, 0.5], abs=0.05)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


@pytest.mark.parametrize("method", ["tv", "descent", "semu", "socp", "feineigle"])
def test_cancel_stops_within_an_iteration(method):
    shares = []

    def progress(share):
        shares.append(share)
        if share > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        reconstruct(RAW, ReconstructionSettings(method=method), progress=progress)
    assert len(shares) == 2


def test_pixels_that_are_not_numbers_do_not_spread():
    holed = RAW.copy()
    holed[5, 5], holed[100, 9] = np.nan, np.inf
    assert normalised_mse(reconstruct(holed).pixels, DISCS) < 0.002


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "extreme", [{"sigma_px": 10, "background_pull": 0}, {"smoothness": 0.01, "sigma_px": 0.3}]
)
def test_the_smallest_image_survives_extreme_settings(method, extreme):
    result = reconstruct(RAW[38:46, 18:27], ReconstructionSettings(method=method, **extreme))
    assert result.pixels.shape == (8, 9)
    assert np.isfinite(result.pixels).all()


@pytest.mark.parametrize(
    ("shape", "message"), [((7, 90), "small"), ((8000, 8000), "large"), ((600, 999, 999), "large")]
)
def test_sizes_beyond_the_limits_are_refused(shape, message):
    with pytest.raises(InputError, match=message):
        reconstruct(np.broadcast_to(np.uint8(0), shape))


def test_the_preview_is_in_register_with_the_frame():
    image, centres = bead_image([9] * 16, 3)
    shown = preview(image[:-1, :-3], 135)
    assert (shown.shape, shown.dtype) == (image[:-1, :-3].shape, np.uint8)
    x, y = centres[-1].round().astype(int)
    rows, columns = np.nonzero(shown[y - 40 : y + 41, x - 40 : x + 41] > 128)
    assert (rows.mean(), columns.mean()) == pytest.approx((40, 40), abs=1.5)


def test_real_cells_stand_out_whichever_way_the_camera_is_turned(real_data):
    folder = real_data("dic-cho-bbbc030")
    image, inside = (read_stack(folder / kind / "cho12.png").pixels[0] for kind in ("images", "filled"))
    result = reconstruct(np.rot90(image))
    assert turn_deg(result.shear.angle_deg, 45 - 90) < 10
    assert roc_auc(result.pixels, np.rot90(inside) > 127) > 0.96


def test_in_cluttered_tissue_the_smooth_patches_are_taken_as_dense():
    somata = np.tile(DISCS, (2, 2))
    clutter = ndimage.gaussian_filter(np.random.default_rng(4).normal(0, 6, somata.shape), 1.2) * (1 - somata)
    for shear_deg in (70, 250):
        estimate = estimate_shear(two_ray_image(0.5 * somata + clutter, shear_deg, 20))
        assert turn_deg(estimate.angle_deg, shear_deg) < 5
        assert "opposite" in estimate.doubt
