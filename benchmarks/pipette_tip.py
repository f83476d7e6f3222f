"""Every way to find the pipette's tip: on real images, on simulated stacks, and for time and memory.

Run from the checkout's root: python -m benchmarks.pipette_tip [--only real|forms|simulated|speed]
"""

import argparse
import math
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np

from autopatcher.io.images import read_stack
from autopatcher.vision.pipette import METHODS, TipHint, find_tip
from benchmarks.harness import DATA
from tests.vision.pipette import scenes

LABEL_FREE = [method for method in METHODS if "fluorescence" not in method]
FIRST_UNSEEN_SEED = 1000
TISSUE_GUESS_PX = 50  # 5 µm at about 0.1 µm per pixel
HOLYPIPETTE_STEPS_UM = np.array([0, 10, 30, 60])
OUTCOMES = []
"""(confidence, whether the tip was within tolerance) of each tip that `auto` reported."""


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(title, *heads):
    print(f"\n{title}\n")
    row(*heads)
    row(*["---"] * len(heads))


def search(sample, method, hint=None):
    return find_tip(sample.pixels, sample.pixel_size_um, sample.z_step_um, method, hint)


@cache
def real(*names):
    return [sample for name in names for sample in scenes.labelled(DATA / name)]


def saved_as(convert, sample):
    with tempfile.TemporaryDirectory() as folder:
        for number, plane in enumerate(sample.pixels):
            cv2.imwrite(f"{folder}/{number}.tif", convert(plane), [cv2.IMWRITE_TIFF_COMPRESSION, 1])
        return replace(sample, pixels=read_stack(Path(folder)).pixels)


def guess(sample, scale, number):
    away = scale * TISSUE_GUESS_PX * np.array([math.cos(2.4 * number), math.sin(2.4 * number)])
    return TipHint(*sample.tip[:2] + away, 2 * scale * TISSUE_GUESS_PX)


def score(method, samples, limit_px, scale, hinted=False):
    """Hits and the median error of the tips found, in pixels of the original image; then the results."""
    errors, hits, results = [], 0, []
    for number, sample in enumerate(samples):
        if "3d" in method and len(sample.pixels) == 1:
            return "-", []
        result = search(sample, method, guess(sample, scale, number) if hinted else None)
        errors.append(sample.error_px(result) / scale)
        hit = errors[-1] <= limit_px and abs(result.plane - sample.tip[2]) <= 1
        hits += hit
        results.append(result)
        if method == "auto" and result.found:
            OUTCOMES.append((result.confidence, hit))
    found = [error for error in errors if math.isfinite(error)]
    median = f"{np.median(found):.1f} px" if found else "none found"
    some = f" ({len(found)} found)" if 0 < len(found) < len(errors) else ""
    return f"{hits}/{len(errors)}, {median}{some}", results


def stage_steps(results, scale):
    """The pixel size that the commanded steps imply, and the largest departure from a straight line."""
    if not all(result.found for result in results):
        return "-"
    tips = np.array([result.tip[:2] for result in results]) / scale
    slope, offset = np.polyfit(HOLYPIPETTE_STEPS_UM, tips, 1)
    residuals = np.linalg.norm(tips - offset - np.outer(HOLYPIPETTE_STEPS_UM, slope), axis=1)
    return f"{1 / math.hypot(*slope):.3f} µm/px, {residuals.max() / math.hypot(*slope):.2f} µm"


def real_row(name, method, form=lambda sample: sample, scale=1):
    stacks = real("pipette-zstack-autopatcher", "pipette-zstack-holypipette")
    in_stacks, results = score(method, map(form, stacks), 5, scale)
    in_stills, _ = score(method, map(form, real("pipette-stills")), 10, scale)
    in_tissue, _ = score(method, map(form, real("dic-slice-neurons")), 20, scale, hinted=True)
    row(name, in_stacks, stage_steps(results[1:], scale), in_stills, in_tissue)


REAL_HEADS = ("Stacks ≤ 5 px, 1 plane", "Stage steps", "Stills ≤ 10 px", "In tissue ≤ 20 px")


def real_images(_options):
    table("Real images: hits, median error", "Method", *REAL_HEADS)
    for method in LABEL_FREE:
        real_row(method, method)
    files = sorted((DATA / "dic-cho-bbbc030" / "images").iterdir())
    noise = np.random.default_rng(FIRST_UNSEEN_SEED).normal(120, 20, (10, 1, 520, 694))
    blank = [np.full((1, 520, 694), grey, np.uint8) for grey in (0, 128, 255)]
    empty = [read_stack(file).pixels for file in files], noise, blank
    table("No pipette: tips reported", "Method", "CHO cells (real)", "Noise", "Blank")
    for method in METHODS:
        planes = 2 if "3d" in method else 1
        found = [[find_tip(one.repeat(planes, 0), method=method).found for one in kind] for kind in empty]
        row(method, *(f"{sum(kind)}/{len(kind)}" for kind in found))


def forms(options):
    turned = scenes.transformed
    changes = {
        "turned 90°": (partial(turned, turn_deg=90), 1),
        "turned 143°": (partial(turned, turn_deg=143), 1),
        "mirrored": (partial(turned, mirror=True), 1),
        "0.5×": (partial(turned, scale=0.5), 0.5),
        "2×": (partial(turned, scale=2), 2),
        "1.4×, 250°, mirrored": (partial(turned, turn_deg=250, scale=1.4, mirror=True), 1.4),
        "16-bit": (partial(saved_as, lambda plane: plane * np.uint16(257)), 1),
        "RGB": (partial(saved_as, lambda plane: np.uint8(plane[..., None] * (0.8, 1, 0.9))), 1),
    }
    table("Real images in other forms, in pixels of the original", "Method, form", *REAL_HEADS)
    for method in LABEL_FREE if options.full else ["auto"]:
        for name, (form, scale) in changes.items():
            real_row(f"{method}, {name}", method, form, scale)


def simulated_row(name, method, samples):
    errors, turns, tilts = [], [], []
    for sample in samples:
        result = search(sample, method)
        errors.append(sample.error_um(result))
        if result.found:
            turns.append(abs(math.remainder(result.yaw_deg - sample.yaw_deg, 360)))
            tilts += [] if result.tilt_deg is None else [abs(result.tilt_deg - sample.tilt_deg)]
            OUTCOMES.extend([(result.confidence, errors[-1] < 2)] if method == "auto" else [])
    found = [error for error in errors if math.isfinite(error)]
    means = [f"{np.mean(values):.2f}" if values else "-" for values in (found, turns, tilts)]
    if 0 < len(tilts) < len(found):
        means[2] += f" ({len(tilts)} given)"
    worst = f"{max(found):.2f}" if found else "-"
    row(name, len(errors), len(found), sum(error < 2 for error in errors), worst, *means)


def dyed(seed):
    rng = np.random.default_rng(seed)
    return scenes.fluorescent(
        rng.uniform((75, 55, 6), (100, 75, 10)), rng.uniform(0, 360), rng.uniform(15, 45)
    )


def simulated(options):
    heads = "Stacks", "Found", "Under 2 µm", "Worst µm", "Mean µm", "Yaw error °", "Tilt error °"
    table("Simulated stacks; errors are of the tips found", "Method", *heads)
    seeds = range(FIRST_UNSEEN_SEED, FIRST_UNSEEN_SEED + 200)
    few = seeds if options.full else seeds[:6]
    simulated_row("auto", "auto", (scenes.random_stack(seed, scenes.FULL) for seed in seeds))
    small = (scenes.random_stack(seed + 200, scenes.SMALL) for seed in seeds[:100])
    simulated_row("auto, 348 × 260 camera", "auto", small)
    for method in LABEL_FREE[1:]:
        simulated_row(method, method, (scenes.random_stack(seed, scenes.FULL) for seed in few))
    for method in ("auto", "hunter-2d-fluorescence", "hunter-3d-fluorescence"):
        simulated_row(f"{method}, dye", method, map(dyed, few))


def cpu_s(work, repeats):
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def speed(_options):
    stack = scenes.simulated((760, 500, 18.4), 20, 28, planes=60, camera=scenes.FULL)
    still = replace(stack, pixels=stack.pixels[18:19])
    search(stack, "auto")
    heads = "Stack s", "Times auto's", "Still s", "Error µm"
    table("Simulated 1388 × 1040 × 60 stack: CPU time on one thread, warm", "Method", *heads)
    seconds = {}
    for method in LABEL_FREE:
        repeats, results = 5 if method == "auto" else 1, []
        seconds[method] = cpu_s(lambda: results.append(search(stack, method)), repeats)  # noqa: B023
        alone = "-" if "3d" in method else f"{cpu_s(partial(search, still, method), repeats):.3f}"
        ratio = seconds[method] / seconds["auto"]
        row(method, f"{seconds[method]:.2f}", f"{ratio:.1f}", alone, f"{stack.error_um(results[0]):.2f}")
    tracemalloc.start()
    search(stack, "auto")
    extra = tracemalloc.get_traced_memory()[1] / stack.pixels.nbytes
    tracemalloc.stop()
    print(f"\nPeak memory of auto's arrays, with the stack itself: {1 + extra:.2f} times the stack's")


def confidences():
    table("What auto's confidence meant above", "Confidence", "Tips", "Within tolerance")
    for low, high in ((0, 0.5), (0.5, 0.8), (0.8, 1)):
        hits = [hit for confidence, hit in OUTCOMES if low < confidence <= high]
        row(f"{low} to {high}", len(hits), sum(hits))


def main():
    parts = {"real": real_images, "forms": forms, "simulated": simulated, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--full", action="store_true", help="Give the slow methods every case too: an hour.")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    for name in [options.only] if options.only else parts:
        parts[name](options)
    if OUTCOMES:
        confidences()


if __name__ == "__main__":
    main()
