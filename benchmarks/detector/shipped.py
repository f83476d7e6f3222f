"""Rebuild the shipped cell detector, and a model per held-out day for its cross-validation.

Run from the checkout's root: python -m benchmarks.detector.shipped WORK_FOLDER
Models that the folder already holds are kept, so a stopped run goes on where it was.
"""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from autopatcher.core import bundled_path
from autopatcher.vision.cells import TrainingExample
from autopatcher.vision.cells._crops import LabelledPlane, training_crop
from autopatcher.vision.cells._examples import prepare_examples
from autopatcher.vision.cells._model_file import read_network, write_network
from autopatcher.vision.cells._trainer import Trainer
from benchmarks.detector.base import build_base, simulated_crop, simulated_planes, train
from benchmarks.detector.real import fold_path, real_examples

_STEPS = 1200


def adapt(base: Path, simulated: list[LabelledPlane], examples: Sequence[TrainingExample], out: Path) -> None:
    """Teach the base model real slices, with simulated ones beside them so that those are not forgotten."""
    real = [plane for example in prepare_examples(examples) for plane in example.labelled_planes()]

    def batch(rng: np.random.Generator) -> list[LabelledPlane]:
        return [training_crop(real, rng) for _ in range(10)] + [
            simulated_crop(simulated, rng) for _ in range(5)
        ]

    network, description = read_network(base)
    train(Trainer(network, _STEPS, 5e-4), batch, _STEPS)
    write_network(out, network, f"{description}; {len(real)} real images by Yip and Gonzalez (Georgia Tech)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    work = parser.parse_args().work
    work.mkdir(parents=True, exist_ok=True)
    examples = real_examples()
    simulated = simulated_planes(work)
    base, final = work / "base.safetensors", work / "all-days.safetensors"
    if not base.exists():
        build_base(simulated, base)
    days = sorted({example.stack for example in examples})
    for out, held_out in {final: None, **{fold_path(work, day): day for day in days}}.items():
        if not out.exists():
            adapt(base, simulated, [example for example in examples if example.stack != held_out], out)
    shutil.copyfile(final, bundled_path("resources", "models", "cells.safetensors"))


if __name__ == "__main__":
    main()
