import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from autopatcher.vision.pipette import METHODS, Miss, TipHint, find_tip
from autopatcher.vision.pipette._published._legs import Legs, swarm_of_twelve
from autopatcher.vision.pipette._published._profiles import crossing_walls, first_drop
from autopatcher.vision.pipette._published._solids import Cone, Cylinders, Volume
from autopatcher.vision.pipette._window import Window
from tests.vision.pipette.scenes import SMALL, fluorescent, random_stack, simulated


def differences(energy, state, steps):
    return np.array(
        [(energy(state + step) - energy(state - step)) / (2 * step.sum()) for step in np.diag(steps)]
    )


def search(sample, method):
    return find_tip(sample.pixels, sample.pixel_size_um, sample.z_step_um, method)


def clouds(shape, sigma):
    return gaussian_filter(np.random.default_rng(3).normal(size=shape), sigma)


def wedge(tip, yaw_deg):
    """Two dark walls at ±10° that meet in the tip."""
    y, x = np.indices((160, 200))
    place = (x - tip[0] + 1j * (y - tip[1])) * np.exp(-1j * math.radians(yaw_deg))
    aside = np.abs(place.imag) + math.tan(math.radians(10)) * place.real
    return 200 - 150 * np.exp(-(aside**2) / 4) * (place.real <= 0)


@pytest.mark.parametrize("state", [(90, 100, 0.3, 0.9), (150, 130, 3.3, 4.0)])
def test_gradient_of_the_legs(state):
    legs, state = Legs(clouds((220, 240), 12), 0, 80, 6), np.array(state)
    expected = differences(lambda at: legs.energy(at[None])[0], state, (0.5, 0.5, 0.01, 0.01))
    assert legs.gradient(state[None])[0] == pytest.approx(expected, rel=0.02, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "state"),
    [(Cylinders, (9, 12, 6, 0.5, 1.2, 0.4, 1.1, 0.15)), (Cone, (30, 25, 12, 3.6, 1.9, 1.2, 0.2, 18))],
)
def test_gradient_of_the_solids(model, state):
    solid = model(Volume(clouds((24, 90, 100), 3), np.array([0.5, 0.5, 1.0]), 0, -0.05))
    expected = differences(solid.energy, np.array(state), [1e-7] * 8)
    assert np.abs(expected).min() > 1e-5
    assert solid.gradient(np.array(state)) == pytest.approx(expected, rel=1e-3)


def test_the_swarm_has_twelve_members_opened_to_a_right_angle():
    swarm = swarm_of_twelve(201, 101)
    assert len(np.unique(swarm, axis=0)) == 12
    assert swarm[:, 3] - swarm[:, 2] == pytest.approx([math.pi / 2] * 12)
    assert (swarm[:, :2] == (100, 50)).all(axis=1).sum() == 4


@pytest.mark.parametrize("yaw_deg", [0, 70, 215])
def test_methods_without_a_model(yaw_deg):
    image, blank, yaw_rad = wedge((105, 75), yaw_deg), np.full((50, 60), 9.0), math.radians(yaw_deg)
    assert first_drop(image, yaw_rad) == pytest.approx((105, 75), abs=2)
    assert crossing_walls(image[None], yaw_rad) == pytest.approx((105, 75, 0), abs=2)
    assert first_drop(blank, yaw_rad) is crossing_walls(blank[None], yaw_rad) is None


def test_fitted_lines_meet_in_the_plane_that_the_walls_lead_to():
    sharp_plane = 2 + (105 - np.arange(200)) / 15
    darkness = np.exp(-((np.arange(11)[:, None, None] - sharp_plane) ** 2) / 8)
    stack = 200 - darkness * (200 - wedge((105, 75), 0))
    assert crossing_walls(stack, 0)[2] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("method", "limit_um"),
    [
        ("hunter-2d", 3.5),
        ("hunter-2d-fluorescence", 6),
        ("line-profile", 3.5),
        ("line-fit", 18),
        ("hunter-3d", 2.5),
        ("hunter-3d-fluorescence", 2.5),
    ],
)
def test_each_method_finds_a_tip_in_3d(method, limit_um):
    glows = "fluorescence" in method
    sample = fluorescent((90, 60, 8.4), 10, 25) if glows else simulated((170, 130, 12.3), 10, 25, planes=41)
    result = search(sample, method)
    assert sample.error_um(result) < limit_um
    assert result.yaw_deg == pytest.approx(10, abs=3)
    if "hunter" in method:
        assert len(result.outline) == 2
    if glows or "3d" in method:
        assert result.tilt_deg == pytest.approx(25, abs=8)


@pytest.mark.parametrize("method", ["hunter-2d", "hunter-3d"])
def test_a_shallow_stack_gives_the_yaw_of_both_walls_but_no_tilt(method):
    sample = random_stack(2, SMALL)
    result = search(sample, method)
    assert sample.error_px(result) < 4
    assert result.yaw_deg == pytest.approx(sample.yaw_deg, abs=2)
    assert result.tilt_deg is None


def test_the_legs_give_plane_and_tilt_in_a_deep_stack_taken_downwards():
    sample = simulated((170, 130, 70.3), 50, 35, planes=80, z_step_um=-1.0)
    result = search(sample, "hunter-2d")
    assert result.plane == pytest.approx(70.3, abs=2.5)
    assert result.tilt_deg == pytest.approx(35, abs=8)


def test_the_legs_do_not_take_the_shank_for_the_tip():
    sample = fluorescent((91, 60, 8), 6, 39)
    result = search(sample, "hunter-2d-fluorescence")
    # The walls meet 6.7 µm ahead of this cone's opening.
    assert sample.error_um(result) < 8
    assert (result.yaw_deg, result.tilt_deg) == pytest.approx((6, 39), abs=5)


@pytest.mark.parametrize("method", METHODS)
def test_no_method_finds_a_tip_in_noise(method):
    noise = np.random.default_rng(2).integers(0, 255, (4, 120, 160))
    assert find_tip(noise, method=method).miss is Miss.NO_PIPETTE


def test_a_published_method_obeys_the_hint_and_admits_failure():
    image = wedge((105, 75), 70)
    assert find_tip(image, method="line-profile", hint=TipHint(100, 70, 15, 70)).found
    assert find_tip(image, method="line-profile", hint=TipHint(20, 20, 15)).miss is Miss.AWAY_FROM_HINT
    assert find_tip(image + 1000, method="line-profile").miss is Miss.NO_FIT


@given(st.floats(-7, 7), st.floats(0.3, 2), st.floats(-10, 10), st.floats(-10, 10))
def test_a_window_samples_the_pixels_that_it_names(yaw_rad, pitch_px, x, y):
    window = Window.along(np.array([50 + x, 50 + y]), yaw_rad, pitch_px, 6, 3, 4)
    assert window.to_px(np.array([6, 4])) == pytest.approx((50 + x, 50 + y))
    rows, columns = np.indices((100, 100), np.float32)
    sampled = window.cut(columns)[1, 8], window.cut(rows)[1, 8]
    assert sampled == pytest.approx(window.to_px(np.array([8, 1])), abs=0.05)
