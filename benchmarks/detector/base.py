"""The base model: ImageNet weights, then simulated and painted cells. It never sees a real slice."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file

from autopatcher.vision.cells._crops import LabelledPlane, degraded, random_crop
from autopatcher.vision.cells._model_file import write_network
from autopatcher.vision.cells._network import CellNetwork
from autopatcher.vision.cells._trainer import Trainer
from benchmarks.detector.painted import random_texture, with_painted_cells
from benchmarks.detector.simulated import training_planes

_SLICES = 160
_STEPS = 4000

Batches = Callable[[np.random.Generator], list[LabelledPlane]]


def simulated_planes(work: Path) -> list[LabelledPlane]:
    """Rendered once and kept in the folder `work`."""
    file = work / "simulated.npz"
    if not file.exists():
        planes = training_planes(_SLICES)
        np.savez(file, *(part for plane in planes for part in (plane.pixels, plane.boxes)))
    with np.load(file) as arrays:
        parts = list(arrays.values())
    return [LabelledPlane(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]


def simulated_crop(planes: list[LabelledPlane], rng: np.random.Generator) -> LabelledPlane:
    crop = random_crop(planes, rng)
    return degraded(crop, rng) if rng.random() < 0.4 else crop


def painted_crop(rng: np.random.Generator) -> LabelledPlane:
    return degraded(with_painted_cells(random_texture(rng), rng), rng)


def train(trainer: Trainer, batches: Batches, steps: int) -> None:
    rng = np.random.default_rng(steps)
    while trainer.done < steps:
        losses = [trainer.step(batches(rng)) for _ in range(min(100, steps - trainer.done))]
        print(f"step {trainer.done} of {steps}: loss {np.mean(losses):.2f}", flush=True)


def build_base(simulated: list[LabelledPlane], out: Path) -> None:
    def batch(rng: np.random.Generator) -> list[LabelledPlane]:
        return [simulated_crop(simulated, rng) for _ in range(11)] + [painted_crop(rng) for _ in range(5)]

    network = _from_imagenet()
    train(Trainer(network, _STEPS, 2e-3, frozen=1, cell_weight=2), batch, _STEPS)
    write_network(out, network, "Simulated slices and painted cells")


def _from_imagenet() -> CellNetwork:
    torch.manual_seed(0)
    weights = load_file(hf_hub_download("timm/resnet18.a1_in1k", "model.safetensors"))
    weights["stem.0.weight"] = weights["conv1.weight"].sum(dim=1, keepdim=True)
    weights |= {"stem.1" + name[3:]: tensor for name, tensor in weights.items() if name.startswith("bn1.")}
    network = CellNetwork()
    network.load_state_dict(weights, strict=False)
    return network
