"""Neuron detection against labelled sections, and its speed beside MedPy and a threshold pipeline.

`--only accuracy` trains the Nissl network with each rat image left out (about four CPU minutes; `--models`
keeps the networks for the next run).
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import cv2
import numpy as np
import tifffile
from scipy import ndimage
from skimage import feature, filters, segmentation

from autopatcher.app.slides import SlideJob, detect_slide, read_labelled_image
from autopatcher.histology import detection
from autopatcher.histology.depth import find_in_depth
from autopatcher.histology.detection import LabelledImage, Score, preset, score_detection
from autopatcher.io.slides import open_slide
from benchmarks.nissl_network import DATA, network, rat_images, tile_images

NISSL = preset("nissl")
TWO_VIEWS = NISSL.model_copy(update={"views": 2})


def neun_image():
    folder = DATA / "histology-neun-human"
    return read_labelled_image(folder / "testim.png", folder / "reference_points_model_labelled.csv", 0.452)


def distance_watershed(grey, pixel_um, spacing_um=3.0):
    """The usual pipeline: smooth, Otsu, fill, split at the peaks of the distance map; gives centroids."""
    smooth = filters.gaussian(grey, 0.7 / pixel_um)
    mask = ndimage.binary_fill_holes(smooth < filters.threshold_otsu(smooth))
    distance = filters.gaussian(ndimage.distance_transform_edt(mask), 1)
    peaks = feature.peak_local_max(distance, round(spacing_um / pixel_um), 1 / pixel_um, exclude_border=False)
    markers = np.zeros(grey.shape, int)
    markers[tuple(peaks.T)] = numbers = np.arange(1, len(peaks) + 1)
    cells = segmentation.watershed(-distance, markers, mask=mask)
    return np.nan_to_num(ndimage.center_of_mass(mask, cells, numbers))[:, ::-1]


def baseline(fitted, tested):
    def score(images, spacing_um):
        return Score.total(i.score(distance_watershed(i.grey, i.pixel_size_um, spacing_um)) for i in images)

    return score(tested, max((1.5, 3.0, 4.5), key=lambda spacing_um: score(fitted, spacing_um).f1))


def show(name, scores):
    total = Score.total(scores)
    each = " ".join(f"{score.f1:.3f}" for score in scores) if len(scores) > 1 else ""
    print(f"{name:58} P {total.precision:.3f}  R {total.recall:.3f}  F1 {total.f1:.3f}  {each}", flush=True)


def accuracy(models, longer):
    rats, tiles = rat_images(), tile_images()
    others = [[number for number in range(4) if number != left] for left in range(4)]
    folds = [network(models, left, longer) for left in range(4)]
    for name, settings in (("nissl", NISSL), ("nissl, views = 2", TWO_VIEWS)):
        show(f"rat, left out: {name}", [score_detection([rats[n]], settings, folds[n]) for n in range(4)])
    show(
        "rat, left out: distance watershed",
        [baseline([rats[k] for k in others[n]], [rats[n]]) for n in range(4)],
    )
    show("rat: neun", [score_detection(rats, preset("neun"))])
    show("rat, trained on: nissl as shipped", [score_detection(rats, NISSL)])
    show("tiles, 7 held out: nissl as shipped", [score_detection(tiles[1::2], NISSL)])
    show("tiles, 7 held out: distance watershed", [baseline(tiles[::2], tiles[1::2])])
    neun = neun_image()
    for name in ("published", "neun"):
        show(f"NeuN reference points: {name}", [score_detection([neun], preset(name))])
        light = np.linspace(0.6, 1, neun.grey.shape[1])
        faded = LabelledImage(255 * (neun.grey / 255) ** 0.4 * light, 0.452, points_px=neun.points_px)
        show(f"  at 40% stain, light falling to 60%: {name}", [score_detection([faded], preset(name))])


def depth():
    from tests.sections import PIXEL_UM, focus_stack

    for planes, step_um in ((11, 1.0), (6, 2.0)):
        stack, centres, depths_um = focus_stack((600, 600), planes, step_um, seed=7)
        sections = [detection.Section.of(plane, PIXEL_UM) for plane in stack]
        detector = detection.Detector.prepare(sections[planes // 2], preset("neun"))
        pixels = np.array([detector.read(section, detector.extent) for section in sections])
        found = find_in_depth(detector, pixels, detector.extent, step_um).neurons
        true_um = depths_um[np.linalg.norm(found.points_px[:, None] - centres, axis=2).argmin(axis=1)]
        plane = found.columns["z_plane"]
        for name, z_um in (("spline", plane * step_um), ("nearest plane", plane.round() * step_um)):
            off = np.abs(z_um - true_um)
            print(f"{planes} planes, {len(found)} of {len(centres)} cells, {name}: ", end="")
            print(f"mean {off.mean():.2f} µm, worst {off.max():.2f} µm")


def mosaic(image, area_mm2):
    side = round(1000 * area_mm2**0.5 / image.pixel_size_um)
    return np.pad(image.grey, [(0, side - size) for size in image.grey.shape], mode="symmetric")


def cpu_seconds(work, repeats=2):
    """The best run, so that compiling and loading do not count."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def speed():
    from medpy.filter.smoothing import anisotropic_diffusion

    neun, rat = neun_image(), rat_images()[0]
    human, nissl = mosaic(neun, 1), mosaic(rat, 1)
    for name, work, repeats in (
        ("diffusion, 8 neighbours", lambda: detection.diffuse(human, 0.452, preset("published")), 3),
        ("MedPy's diffusion, 4 neighbours", lambda: anisotropic_diffusion(human, 12, 11, 1 / 7), 2),
        ("published", lambda: detection.detect_neurons(human, 0.452, preset("published")), 2),
        ("neun", lambda: detection.detect_neurons(human, 0.452, preset("neun")), 2),
        ("nissl", lambda: detection.detect_neurons(nissl, rat.pixel_size_um, NISSL), 2),
        ("nissl, views = 2", lambda: detection.detect_neurons(nissl, rat.pixel_size_um, TWO_VIEWS), 1),
        ("distance watershed, no measures", lambda: distance_watershed(human, 0.452), 1),
    ):
        print(f"{name:34} {cpu_seconds(work, repeats):.3f} CPU s per mm²", flush=True)


def scaling():
    with tempfile.TemporaryDirectory() as folder:
        for area_mm2 in (2, 20):
            file = Path(folder) / "slide.tif"
            tifffile.imwrite(file, mosaic(neun_image(), area_mm2), tile=(512, 512), compression="jpeg")
            print(f"{area_mm2:3} mm²:", end=" ", flush=True)
            subprocess.run(
                [sys.executable, "-m", "benchmarks.histology_detection", "--slide", file], check=True
            )


def one_slide(file):
    import resource  # not on Windows

    detection.detect_neurons(neun_image().grey, 0.452, preset("neun"))
    started = time.process_time()
    with open_slide(file) as slide:
        found = detect_slide(slide, SlideJob(preset("neun"), pixel_size_um=0.452)).detection.neurons
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(found)} neurons, {time.process_time() - started:.1f} CPU s, peak {peak_mb:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("accuracy", "depth", "speed", "scaling"))
    for name in ("--models", "--slide"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--longer", type=int, default=1, help="Train so many times as long.")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    if arguments.slide:
        return one_slide(arguments.slide)
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "accuracy": lambda: accuracy(arguments.models or Path(scratch), arguments.longer),
            "depth": depth,
            "speed": speed,
            "scaling": scaling,
        }
        for name in [arguments.only] if arguments.only else parts:
            parts[name]()
    return None


if __name__ == "__main__":
    main()
