"""Outlines on simulated videos of 64 × 64 pixels. Every method was tuned on the videos with seeds 0 to 7."""

import time
from functools import cache, partial

import numpy as np

from autopatcher.vision.tracking import BoundaryTracker, LateralTracker
from autopatcher.vision.tracking._boundary import otsu_contour
from benchmarks.cell_tracking.baselines import BASELINES
from tests.vision.tracking.membranes import PIXEL_UM, SHEAR_DEG, SIDE, boundary_errors_um, membrane_video

STRIDE = 5
"""The baselines are slow and see every fifth frame, so all methods are scored on those."""


def ours(video, stride=STRIDE, inpaint=False, shear_deg=SHEAR_DEG):
    masks = video.masks if inpaint else [None] * len(video.frames)
    tracker = BoundaryTracker(
        video.frames[0], video.box, PIXEL_UM, shear_deg=shear_deg, pipette_mask=masks[0]
    )
    return [tracker.update(*pair).points_px for pair in zip(video.frames, masks, strict=True)][::stride]


def ovals(video, stride=STRIDE):
    """No deconvolution at all: the oval in the first box, moved with the cell."""
    tracker, angles = LateralTracker(video.frames[0], video.box, PIXEL_UM), np.linspace(0, 2 * np.pi, 150)
    rim = (
        np.ptp(np.reshape(video.box, (2, 2)), axis=0) / 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    )
    return [rim + np.array([seen.x_px, seen.y_px]) for seen in map(tracker.update, video.frames)][::stride]


def deconvolved(solve, video, stride=STRIDE):
    """A baseline shares our threshold and clean-up, and picks its region by where the cell truly is."""
    path, outlines = np.zeros((SIDE, SIDE), np.float32), []
    y, x = np.indices(path.shape)
    for frame, truth in zip(video.frames[::stride], video.outlines[::stride], strict=True):
        path = solve(((frame - frame.mean()) / frame.std()).astype(np.float32), path)
        middle, radii = truth.mean(axis=0), np.ptp(truth, axis=0) / 2
        oval = np.hypot((x - middle[0]) / radii[0], (y - middle[1]) / radii[1]) <= 1
        contour = otsu_contour(path, oval, least_overlap=0)
        outlines.append(np.zeros((0, 2)) if contour is None else contour)
    return outlines


def score(method, videos, stride=STRIDE, since=0):
    """Each video's mean ABE and MBE. A frame without an outline counts as an outline shrunk to the centre."""
    rows = []
    for video in videos:
        pairs = list(zip(video.outlines[::stride], method(video, stride), strict=True))[since // stride :]
        errors = [
            boundary_errors_um(true, found if len(found) else true.mean(axis=0)[None])
            for true, found in pairs
        ]
        rows.append(np.mean(errors, axis=0))
    return np.array(rows)


def tuned(build, parameters):
    """Double or halve one parameter at a time for as long as the ABE on the tuning videos falls."""
    videos = [membrane_video(seed, 15) for seed in range(8)]

    @cache
    def error(trial):
        return score(partial(deconvolved, build(*trial)), videos)[:, 0].mean()

    while True:
        trials = [
            (*parameters[:index], parameters[index] * factor, *parameters[index + 1 :])
            for index in range(len(parameters))
            for factor in (0.5, 2)
        ]
        if error(best := min(trials, key=error)) > error(parameters) - 0.002:
            return parameters
        parameters = best


def report(name, errors):
    print(
        f"  {name:48}{errors[:, 0].mean():8.2f}{errors[:, 0].max():13.2f}{errors[:, 1].mean():8.2f}",
        flush=True,
    )


def accuracy(size):
    seeds = range(100, 100 + 20 * size)
    videos = [membrane_video(seed) for seed in seeds]
    print(f"{f'{len(videos)} videos of 100 frames, in µm':50}{'ABE':>8}{'worst video':>13}{'MBE':>8}")
    report("PF+RWTV-DF (ours)", score(ours, videos))
    report("PF+RWTV-DF, shear estimated", score(partial(ours, shear_deg=None), videos))
    report("the box's oval, tracked", score(ovals, videos))
    for name, (build, start) in BASELINES.items():
        parameters = tuned(build, start)
        report(f"{name} {parameters}", score(partial(deconvolved, build(*parameters)), videos))
    print("While a pipette touches the cell")
    videos = [membrane_video(seed, 40, touched=True) for seed in seeds]
    report("with inpainting", score(partial(ours, inpaint=True), videos, since=20))
    report("without", score(ours, videos, since=20))


def speed():
    video = membrane_video(100)
    methods = {name: partial(deconvolved, build(*start)) for name, (build, start) in BASELINES.items()}
    print("Frames of 64 × 64 per CPU second")
    for name, method in ({"PF+RWTV-DF (ours)": ours} | methods).items():
        method(membrane_video(0, 2), 1)
        start = time.process_time()
        method(video, 1)
        print(f"  {name:22}{len(video.frames) / (time.process_time() - start):6.0f}")
