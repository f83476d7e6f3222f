"""The cell detector on real slices and simulated stacks, and its speed beside Faster R-CNN's.

Run from the checkout's root: python -m benchmarks.cell_detection [--only PART] [--folds WORK_FOLDER]
The real part needs the models that `python -m benchmarks.detector.shipped WORK_FOLDER` leaves there.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import psutil
import torch
from torchvision.models.detection import fasterrcnn_resnet50_fpn

from autopatcher.vision.cells import (
    Detector,
    DetectorSettings,
    TrainingExample,
    load_detector,
    score_detections,
)
from benchmarks.detector.real import fold_path, real_examples
from benchmarks.detector.simulated import FULL_CAMERA, SAME_CELL_UM, SMALL_CAMERA, match, simulated_stack

FIRST_TEST_SEED = 5000
"""Merging was tuned on seeds below 100."""
NEAR_UM = 2.0


def print_real(title: str, examples: Sequence[TrainingExample], models: dict[str, Detector]) -> None:
    everything = DetectorSettings(threshold=0.05)
    found = [models[e.stack].detect(e.pixels, e.pixel_size_um, settings=everything) for e in examples]
    scores = score_detections(found, [e.boxes[0] for e in examples], DetectorSettings().threshold)
    print(
        f"{title:34} {scores.hits:3} hits of {scores.detections:3} found and {scores.labels:3} labelled: "
        f"precision {scores.precision:.2f}, recall {scores.recall:.2f}, F1 {scores.f1:.3f}, "
        f"AP50 {scores.average_precision:.2f}"
    )


def real(folds: Path) -> None:
    examples = real_examples()
    days = sorted({example.stack for example in examples})
    models = {day: load_detector(fold_path(folds, day)) for day in days}
    print(f"Real slices, each day by a model that never saw it, threshold {DetectorSettings().threshold}")
    print_real("all days", examples, models)
    for day in days:
        print_real(f"  day {day}", [example for example in examples if example.stack == day], models)
    for factor in (0.8, 1.25):
        misjudged = [replace(example, pixel_size_um=example.pixel_size_um * factor) for example in examples]
        print_real(f"pixel size given × {factor}", misjudged, models)
    baseline = dict.fromkeys(days, load_detector(folds / "base.safetensors"))
    print_real("baseline: no real training image", examples, baseline)


def print_simulated(title: str, matches: Sequence[tuple[np.ndarray, int]]) -> None:
    errors_um = np.concatenate([errors for errors, _ in matches])
    count = sum(count for _, count in matches)
    hits_um = errors_um[errors_um < SAME_CELL_UM]
    both = len(errors_um) + count
    print(
        f"{title:34} {count} cells: precision {len(hits_um) / len(errors_um):.3f}, "
        f"recall {len(hits_um) / count:.3f}, F1 {2 * len(hits_um) / both:.3f}; "
        f"3D error median {np.median(hits_um):.2f}, 95 % {np.percentile(hits_um, 95):.2f} µm; "
        f"F1 within {NEAR_UM:g} µm {2 * (hits_um <= NEAR_UM).sum() / both:.3f}"
    )


def simulated(detector: Detector) -> None:
    print(f"Simulated stacks of unseen seeds; a hit is within {SAME_CELL_UM:g} µm in 3D")
    cases = {
        "1388 × 1040, 1 µm steps": (FULL_CAMERA, 1, False),
        "1388 × 1040, 2 µm steps, pipette": (FULL_CAMERA, 2, True),
        "348 × 260, 3 µm steps, pipette": (SMALL_CAMERA, 3, True),
        "348 × 260, 5 µm steps, pipette": (SMALL_CAMERA, 5, True),
    }
    for number, (title, (camera, step_um, pipette)) in enumerate(cases.items()):
        seeds = FIRST_TEST_SEED + 100 * number + np.arange(5)
        stacks = (simulated_stack(int(seed), camera, step_um, pipette) for seed in seeds)
        print_simulated(
            title, [match(s, detector.detect(s.pixels, camera.pixel_size_um, step_um)) for s in stacks]
        )


def seconds(work: Callable[[], object], repeats: int) -> tuple[float, float]:
    """Median wall and processor time, warm."""
    work()
    times = []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        work()
        times.append((time.perf_counter() - wall, time.process_time() - processor))
    return statistics.median(t for t, _ in times), statistics.median(t for _, t in times)


def peak_memory_gb() -> float:
    if peak := getattr(psutil.Process().memory_info(), "peak_wset", None):
        return peak / 1e9
    import resource  # not on Windows

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024) / 1e9


def speed(detector: Detector, threads: int) -> None:
    torch.set_num_threads(threads)
    cv2.setNumThreads(threads)
    pixels = simulated_stack(FIRST_TEST_SEED, FULL_CAMERA, 1, pipette=True).pixels[:100]
    pixel_um = FULL_CAMERA.pixel_size_um
    print(f"Speed on {threads} thread(s): wall s (processor s)")
    wall, processor = seconds(lambda: detector.detect(pixels, pixel_um, 1), 3)
    print(f"{'1388 × 1040 × 100':34} {wall:.2f} ({processor:.2f}); process peak {peak_memory_gb():.2f} GB")
    ours, processor = seconds(lambda: detector.detect(pixels[70:71], pixel_um), 5)
    print(f"{'one frame':34} {ours:.3f} ({processor:.3f})")
    peer = fasterrcnn_resnet50_fpn(weights=None, weights_backbone=None, num_classes=2).eval()
    frame = torch.from_numpy(pixels[70] / np.float32(255)).expand(3, -1, -1)
    with torch.inference_mode():
        theirs, processor = seconds(lambda: peer([frame]), 3)
    print(
        f"{'one frame, Faster R-CNN ResNet-50':34} {theirs:.3f} ({processor:.3f}): {theirs / ours:.0f} × ours"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("speed", "simulated", "real"))
    parser.add_argument("--folds", type=Path, help="the folder with a model per held-out day")
    parser.add_argument("--threads", type=int, default=2, help="for the speed part")
    options = parser.parse_args()
    if options.only == "real" and not options.folds:
        parser.error("the real part needs --folds: the shipped model has seen all the real images")
    detector = load_detector(device="cpu")
    if options.only in (None, "speed"):
        speed(detector, options.threads)
    if options.only in (None, "simulated"):
        simulated(detector)
    if options.only in (None, "real") and options.folds:
        real(options.folds)


if __name__ == "__main__":
    main()
