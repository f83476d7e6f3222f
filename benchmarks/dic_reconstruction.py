"""DIC reconstruction: real cells, synthetic shapes, simulated beads, and speed beside the reference descent.

Run from the checkout's root: python -m benchmarks.dic_reconstruction [--only cells|shapes|beads|speed]
Times are processor seconds on one thread.
"""

import itertools
import time
from functools import partial

import cv2
import numpy as np
from scipy import fft

from autopatcher.io.images import read_stack
from autopatcher.vision import dic
from autopatcher.vision.dic._background import remove_background
from autopatcher.vision.dic._iterative import descent_steps, tv_energy
from autopatcher.vision.dic._methods import TV_SPARSITY, TV_WEIGHT
from autopatcher.vision.dic._model import rms
from benchmarks.harness import DATA, cpu_ms, run
from tests.vision.dic import specimens

CELLS = DATA / "dic-cho-bbbc030"
TUNING_IMAGES = 6
TUNING_SHAPES = slice(None, None, 4)
ROWS = {method: {"method": method} for method in dic.METHODS} | {"tv, no floor": {"background_pull": 0}}
DESCENT_LIMIT_S = 35


def plane(path):
    return read_stack(path).pixels[0]


def cells():
    files = sorted((CELLS / "images").glob("*.png"))[TUNING_IMAGES:]
    print(f"Real CHO cells, {len(files)} images not used for tuning, shear estimated")
    pairs = [(plane(file), plane(CELLS / "filled" / file.name) > 127) for file in files]
    shears = [dic.estimate_shear(image) for image, _ in pairs]
    angles = [shear.angle_deg for shear in shears]
    print(f"shear {min(angles):g}° to {max(angles):g}°, {sum(bool(s.doubt) for s in shears)} in doubt")
    print(f"{'method':14}{'mean AUC':>10}{'lowest':>10}{'s/image':>10}")
    for name, chosen in ROWS.items():
        scores, spent_s = [], 0.0
        for image, inside in pairs:
            start = time.process_time()
            result = dic.reconstruct(image, dic.ReconstructionSettings(**chosen))
            spent_s += time.process_time() - start
            scores.append(specimens.roc_auc(result.pixels, inside))
        print(f"{name:14}{np.mean(scores):10.3f}{min(scores):10.3f}{spent_s / len(pairs):10.2f}", flush=True)


def shapes():
    print("Twenty synthetic shapes at four shears, which the methods are given: mean squared error")
    print(f"{'method':14}{'clean':>10}{'20 dB':>10}   and on the 15 shapes not used for tuning")
    truths, shears_deg = list(specimens.twenty_shapes().values()), (0, 45, 110, 250)
    for name, chosen in ROWS.items():
        errors = np.zeros((len(truths), len(shears_deg), 2))
        for shape, turn, noisy in np.ndindex(errors.shape):
            image = specimens.two_ray_image(
                truths[shape], shears_deg[turn], 20 if noisy else None, 100 + shape
            )
            result = dic.reconstruct(image, dic.ReconstructionSettings(shear_deg=shears_deg[turn], **chosen))
            errors[shape, turn, noisy] = specimens.normalised_mse(result.pixels, truths[shape])
        means = [*errors.mean(axis=(0, 1)), *np.delete(errors, TUNING_SHAPES, axis=0).mean(axis=(0, 1))]
        print(f"{name:14}" + "".join(f"{mean:10.5f}" for mean in means), flush=True)
    print("tv and socp minimise one energy; tv stops after a fifth of the iterations, to take under a second")


def beads():
    print("Simulated beads, calibrated on sixteen of 9 µm, shear estimated: peak phase in radians")
    print(f"{'optics':34}{'beads':>8}{'true':>8}{'mean':>8}{'worst error':>13}")
    for pixel_um, shear_deg, photons in ((0.16, 135, 8000), (0.32, 20, 8000), (0.11, 250, 500)):
        optics = {"pixel_size_um": pixel_um, "shear_deg": shear_deg, "photons": photons}
        calibration = dic.calibrate_phase(
            specimens.bead_image([9] * 16, 31, **optics)[0], pixel_um
        ).calibration
        diameters_um = np.array([6, 6, 6, 9] * 4)
        image, centres = specimens.bead_image(diameters_um, 32, **optics)
        phase_rad = dic.measure_phase(image, calibration).phase_rad
        for diameter_um in (6, 9):
            peaks = np.array(
                [specimens.peak_at(phase_rad, at) for at in centres[diameters_um == diameter_um]]
            )
            true = specimens.bead_phase_rad(diameter_um)
            title = f"{pixel_um} µm/px, {shear_deg}°, {photons} photons"
            print(
                f"{title:34}{diameter_um:5} µm{true:8.2f}{peaks.mean():8.2f}{abs(peaks - true).max():13.2f}"
            )


def speed():
    frame = np.pad(plane(CELLS / "images" / "cho07.png"), ((0, 8), (0, 12)), mode="reflect")
    shear_deg = dic.estimate_shear(frame).angle_deg
    relief, kernel = remove_background(frame), dic.dic_kernel(shear_deg)
    relief /= rms(relief)
    pair_ms = cpu_ms(lambda: fft.irfft2(fft.rfft2(relief), relief.shape), 10)
    default_ms = cpu_ms(lambda: dic.reconstruct(frame), 3)
    print(f"Real frame, padded to {frame.shape[1]} × {frame.shape[0]}\n{'':34}{'ms':>10}{'FFT pairs':>11}")
    for name, spent_ms in {
        "float32 FFT pair (scipy)": pair_ms,
        "tv, with background and shear": default_ms,
        "preview": cpu_ms(lambda: dic.preview(frame, shear_deg), 15),
    }.items():
        print(f"{name:34}{spent_ms:10.1f}{spent_ms / pair_ms:11.1f}", flush=True)
    race(relief, kernel)


def race(relief, kernel):
    """The descent runs until it has the default's energy or is out of time; then the solver matches it."""
    energy = partial(tv_energy, relief=relief, kernel=kernel, weight=TV_WEIGHT, sparsity=TV_SPARSITY)
    solve = partial(dic.solve_tv, relief, kernel, TV_WEIGHT, None, True, sparsity=TV_SPARSITY)
    target, solver_s = energy(solve(20)), cpu_ms(partial(solve, 20), 2) / 1e3
    steps, count, descent_s, reached = descent_steps(relief, kernel, TV_WEIGHT, TV_SPARSITY), 0, 0.0, np.inf
    while reached > target and descent_s < DESCENT_LIMIT_S:
        start = time.process_time()
        *_, estimate = itertools.islice(steps, 100)
        descent_s += time.process_time() - start
        count, reached = count + 100, energy(estimate)
    print(f"solver:  energy {target:.0f} in {solver_s:.2f} s (20 iterations)")
    print(f"descent: energy {reached:.0f} in {descent_s:.1f} s ({count} steps)")
    print(
        f"to the solver's energy: {'more than ' * (reached > target)}{descent_s / solver_s:.0f} times as long"
    )
    enough = next(
        iterations for iterations in range(2, 21, 2) if energy(solve(iterations)) <= max(reached, target)
    )
    matched_s = cpu_ms(partial(solve, enough), 2) / 1e3
    print(
        f"to the descent's energy: {descent_s / matched_s:.0f} times ({enough} iterations, {matched_s:.2f} s)"
    )


if __name__ == "__main__":
    cv2.setNumThreads(1)
    run(cells, shapes, beads, speed)
