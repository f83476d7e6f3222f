import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from autopatcher.vision.dic import _device, _solver, dic_kernel, solve_tv
from autopatcher.vision.dic._fourier import kernel_spectrum
from autopatcher.vision.dic._iterative import _adjoint, descent_steps, run_steps, tv_energy, tv_gradient
from autopatcher.vision.dic._model import dic_image

Y, X = np.mgrid[:64, :64]
DISC = np.float32(np.hypot(X - 30, Y - 33) < 16)
KERNEL = dic_kernel(30)
NOISY = np.float32(dic_image(DISC, KERNEL) + np.random.default_rng(0).normal(0, 0.01, DISC.shape))


@given(st.floats(-360, 360), st.floats(0.3, 4))
def test_the_kernel_gives_the_slope_along_the_shear(shear_deg, sigma_px):
    slope = 2 * np.cos(np.radians(shear_deg)) - 3 * np.sin(np.radians(shear_deg))
    assert dic_image(2 * X - 3 * Y, dic_kernel(shear_deg, sigma_px))[32, 32] == pytest.approx(slope, abs=1e-3)


@given(st.integers(8, 20), st.integers(8, 20), st.floats(0, 360), st.floats(0.3, 2))
def test_the_adjoint_is_one(height, width, shear_deg, sigma_px):
    a, b = np.random.default_rng(1).normal(size=(2, height, width)).astype(np.float32)
    kernel = dic_kernel(shear_deg, sigma_px)
    assert np.vdot(dic_image(a, kernel), b) == pytest.approx(np.vdot(a, _adjoint(b, kernel)), abs=1e-3)


def test_the_spectrum_is_that_of_the_convolution():
    expected = ndimage.convolve(DISC, KERNEL, mode="wrap")
    assert np.allclose(
        np.fft.irfft2(np.fft.rfft2(DISC) * kernel_spectrum(KERNEL, DISC.shape)), expected, atol=1e-5
    )


def test_the_gradient_matches_finite_differences():
    point, direction = np.random.default_rng(2).normal(size=(2, 64, 64)).astype(np.float32)
    ahead, behind = (tv_energy(point + side * 0.003 * direction, NOISY, KERNEL, 0.3) for side in (1, -1))
    slope = np.vdot(tv_gradient(point, NOISY, KERNEL, 0.3, 1e-6), direction)
    assert slope == pytest.approx((ahead - behind) / 0.006, rel=0.01)


def test_the_solver_beats_a_long_descent_to_the_same_minimum():
    relief = NOISY / NOISY.std()
    fast = solve_tv(relief, KERNEL, 0.2, None, True, 60, sparsity=0.003)
    slow = run_steps(descent_steps(relief, KERNEL, 0.2, 0.003), 4000, lambda _: None)
    fast_energy, slow_energy = (tv_energy(each, relief, KERNEL, 0.2, 0.003) for each in (fast, slow))
    assert fast_energy < slow_energy < 1.15 * fast_energy
    assert np.corrcoef(fast.ravel(), slow.ravel())[0, 1] > 0.995


def test_unknown_pixels_are_ignored_and_filled_in():
    known = ~((abs(Y - 33) < 3) & (X > 35))
    solve = {"weight": 0.01, "non_negative": True, "iterations": 60, "sparsity": 1e-4}
    inpainted = solve_tv(np.where(known, NOISY, np.nan), KERNEL, known=known, **solve)
    spoilt = solve_tv(np.where(known, NOISY, 0.5), KERNEL, **solve)
    assert np.abs(inpainted - DISC).mean() < min(0.03, np.abs(spoilt - DISC).mean() / 3)


def test_each_pixel_has_its_own_weight():
    result = solve_tv(NOISY, KERNEL, np.where(X > 48, 0.1, 0.0005), iterations=100)
    assert result[:, 52:].std() < result[:, :10].std() / 5


def test_a_warm_start_is_nearer_after_few_iterations():
    final = solve_tv(NOISY, KERNEL, 0.02, iterations=200)
    kept = final.copy()
    warm, cold = (solve_tv(NOISY, KERNEL, 0.02, iterations=3, start=start) for start in (final, None))
    assert np.std(warm - final) < 0.75 * np.std(cold - final)
    assert np.array_equal(final, kept)


@pytest.mark.parametrize("shape", [(64, 64), (33, 35), (30, 15)])
@pytest.mark.parametrize("sparsity", [0, 1e-3])
def test_torch_agrees_with_the_processor(shape, sparsity):
    crop = np.s_[: shape[0], -shape[1] :]
    arguments = (
        NOISY[crop],
        KERNEL,
        (0.01 + X / 5000)[crop],
        (Y != 20)[crop],
        sparsity > 0,
        20,
        DISC[crop] / 2,
    )
    ours, torchs = (solve_tv(*arguments, sparsity=sparsity, device=device) for device in (None, "cpu"))
    assert np.std(ours - torchs) < 1e-4 * max(ours.std(), 0.1)


def test_only_a_large_image_goes_to_the_gpu(monkeypatch):
    from autopatcher.vision.dic import _gpu

    sent, real = [], _gpu.TorchIteration
    monkeypatch.setattr(_solver, "gpu_device", lambda: "cpu")
    monkeypatch.setattr(_gpu, "TorchIteration", lambda *parts: sent.append(parts[1].shape) or real(*parts))
    for image in (NOISY, np.tile(NOISY, (4, 4))):
        solve_tv(image, KERNEL, 0.02, iterations=2)
    assert sent == [(258, 258)]


def test_a_driver_without_a_usable_gpu_leaves_the_processor(monkeypatch, tmp_path):
    import torch

    monkeypatch.setattr(_device, "_DRIVER_FILES", (tmp_path,))
    for backend in (torch.cuda, torch.backends.mps):
        monkeypatch.setattr(backend, "is_available", lambda: False)
    assert _device.gpu_device.__wrapped__() is None


@pytest.mark.skipif(sys.platform == "darwin", reason="Apple's processors all have a GPU")
def test_torch_is_not_imported_without_a_driver():
    code = (
        "import sys, numpy; from autopatcher.vision import dic; dic._device._DRIVER_FILES = ();"
        "assert 'numba' not in sys.modules;"
        "dic.reconstruct(numpy.eye(300)); assert 'torch' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weight": -1}, "not negative"),
        ({"sparsity": 1}, "needs non_negative"),
        ({"kernel": np.ones((2, 2))}, "odd"),
        ({"known": np.ones((3, 3), bool)}, "one shape"),
        ({"image": NOISY * np.nan}, "finite"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve_tv(**{"image": NOISY, "kernel": KERNEL, "weight": 0.1} | change)
