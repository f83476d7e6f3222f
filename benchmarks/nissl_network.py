"""Trains the Nissl network. The shipped one is rebuilt, in about two CPU minutes, by

python -m benchmarks.nissl_network resources/models/nissl-centres.safetensors
"""

import argparse
import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import cv2
import numpy as np

from autopatcher.app.slides import read_labelled_image
from autopatcher.histology.detection import LabelledImage, preset, read_network, train_network, write_network
from autopatcher.io.images import read_stack
from benchmarks.harness import DATA

TILE_PIXEL_UM = 0.46  # the data set's own guess
FIRST_STEPS, FURTHER_STEPS = 1400, 900
ENLARGEMENTS = (1.3, 1.5, 1.7)
RAT_EXAMPLES = 20  # for every 7 of the tiles


def rat_images():
    files = sorted((DATA / "histology-nissl-rat" / "images").iterdir())
    return [read_labelled_image(file, file.parents[1] / "masks" / file.name) for file in files]


def tile_images():
    folder, images = DATA / "histology-nissl-tiles", []
    for name, classes in sorted(json.loads((folder / "polygons.json").read_text()).items()):
        grey = read_stack(folder / "images" / f"{name}.png").pixels[0]
        outlines = np.zeros(grey.shape, np.int32)
        for number, polygon in enumerate((p for kind in sorted(classes) for p in classes[kind]), 1):
            cv2.fillPoly(outlines, [np.rint(polygon).astype(np.int32)], number)
        images.append(LabelledImage(grey, TILE_PIXEL_UM, outlines))
    return images


def enlarged(image, factor):
    """Few images show the giant pyramids of layer 5, and a network that has seen none splits them."""
    return replace(image, pixel_size_um=factor * image.pixel_size_um)


def network(folder, left_out=None, longer=1):
    """Trained on every second tile, and on the rat images but one. `folder` keeps it for the next call.

    Its first stage sees only the pair of rat images without that one, so that two folds can share it.
    """

    def stage(numbers, steps, start=None):
        file = folder / f"rat-{''.join(map(str, numbers))}-x{longer}.safetensors"
        if not file.exists():
            rats = rat_images()
            images = [rats[n] for n in numbers] * round(RAT_EXAMPLES / len(numbers)) + tile_images()[::2]
            if start:
                images += [enlarged(rats[n], factor) for n in numbers for factor in ENLARGEMENTS]
            write_network(file, train_network(images, preset("nissl"), longer * steps, start))
        return read_network(file)

    first = stage((0, 1) if left_out in (2, 3) else (2, 3), FIRST_STEPS)
    return stage([number for number in range(4) if number != left_out], FURTHER_STEPS, first)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--longer", type=int, default=1, help="Train so many times as long.")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as scratch:
        write_network(arguments.out, network(Path(scratch), longer=arguments.longer))
