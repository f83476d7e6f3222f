"""Teaching the centre network from outlined cells. Importing this loads torch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from autopatcher.core import Image
from autopatcher.histology.detection._network import UNIT_RADIUS_UM, build
from autopatcher.histology.detection._section import Section
from autopatcher.histology.detection._settings import DetectionSettings
from autopatcher.histology.detection._stain import blurred, contrast, measure_stain

_CROP_PX = 64
_BATCH = 8
_PASTED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Lesson:
    """(y, x, 4) on the network's grid: contrast, centre, body, log radius. And each cell's own number."""

    layers: Image
    cells: Image


def lesson(section: Section, outlines: Image, settings: DetectionSettings) -> Lesson:
    grid_um = settings.grid_um
    extent, stain = section.extent(grid_um), measure_stain(section, settings)
    image = contrast(stain.grey(section.resampled(extent, grid_um)), stain, settings)
    targets = [
        Section.of(target, section.pixel_size_um).resampled(extent, grid_um)
        for target in _targets(outlines, section.pixel_size_um)
    ]
    cells = cv2.resize(outlines.astype(np.float32), image.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    return Lesson(np.dstack([image, *targets]), cells)


def _targets(outlines: Image, pixel_size_um: float) -> list[Image]:
    """The centre target is a Gaussian with the shape of the cell's own ellipse."""
    areas = np.maximum(np.bincount(outlines.ravel()), 1)

    def cell_mean(values: Image) -> Image:
        means: Image = (np.bincount(outlines.ravel(), values.ravel()) / areas)[outlines]
        return means

    y, x = np.mgrid[: outlines.shape[0], : outlines.shape[1]]
    dy, dx = y - cell_mean(y), x - cell_mean(x)
    xx, xy, yy = cell_mean(dx * dx) + 1, cell_mean(dx * dy), cell_mean(dy * dy) + 1
    spread = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
    body = (outlines > 0).astype(np.float32)
    radius_um = np.sqrt(areas / np.pi)[outlines] * pixel_size_um
    return [body * np.exp(-spread / 1.6), body, body * np.log(radius_um / UNIT_RADIUS_UM)]


def _crop(source: Lesson, random: np.random.Generator) -> Lesson:
    """A piece that is turned, mirrored, stretched and scaled at random."""
    zoom, stretch = np.exp(random.uniform(-1, 1, 2) * (0.25, 0.12))
    turn = cv2.getRotationMatrix2D((0, 0), random.uniform(0, 360), 1 / zoom)[:, :2]
    linear = turn * (stretch * random.choice((-1, 1)), 1 / stretch)
    size = np.array(source.cells.shape[::-1])
    inset = np.minimum(_CROP_PX / 4, size / 2)
    warp = np.column_stack([linear, random.uniform(inset, size - inset) - linear.sum(axis=1) * _CROP_PX / 2])
    layers, cells = (
        cv2.warpAffine(image, warp, (_CROP_PX, _CROP_PX), flags=method | cv2.WARP_INVERSE_MAP)
        for image, method in ((source.layers, cv2.INTER_LINEAR), (source.cells, cv2.INTER_NEAREST))
    )
    layers[..., 3] += np.log(zoom) * layers[..., 2]
    return Lesson(layers, cells)


def _paste_cells(layers: Image, donor: Lesson, random: np.random.Generator) -> None:
    """Densities add up where cells overlap, so more overlaps can be made from the cells at hand."""
    numbers = donor.cells.astype(np.intp)
    chosen = random.random(numbers.max() + 1) < 0.5
    chosen[0] = False
    chosen[numbers[(donor.layers[..., 1] > 0.5) & (layers[..., 1] > 0.15)]] = False
    mask = chosen[numbers]
    layers[..., 0] += random.uniform(0.6, 1) * blurred(mask.astype(np.float32), 0.7) * donor.layers[..., 0]
    on_top = mask & (donor.layers[..., 1] > layers[..., 1])
    layers[on_top, 1:] = donor.layers[on_top, 1:]


def _example(source: Lesson, random: np.random.Generator) -> tuple[Image, Image]:
    layers = _crop(source, random).layers
    if random.random() < _PASTED_SHARE:
        _paste_cells(layers, _crop(source, random), random)
    image = layers[..., 0]
    image = np.sign(image) * np.abs(image) ** random.uniform(0.8, 1.25) * np.exp(random.uniform(-0.3, 0.3))
    if random.random() < 0.15:
        image = blurred(image, random.uniform(0.5, 1.2))
    image = image + random.normal(0, random.uniform(0, 0.04), image.shape)
    halved = cv2.resize(layers, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return image[..., None].astype(np.float32), halved[..., 1:]


def train(
    lessons: Sequence[Lesson], steps: int, start: Mapping[str, Image] | None, report: Callable[[float], None]
) -> dict[str, Image]:
    random = np.random.default_rng(0)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        network = build(start)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 0.012 if start is None else 0.006, total_steps=steps + 1, pct_start=0.1
    )
    # Half precision is faster only where the processor has it.
    half = bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())
    for step in range(steps):
        examples = [_example(lessons[index], random) for index in random.integers(len(lessons), size=_BATCH)]
        images, wanted = (
            torch.from_numpy(np.stack(part)).permute(0, 3, 1, 2) for part in zip(*examples, strict=True)
        )
        with torch.autocast("cpu", enabled=half):
            maps = network(images).float()
        loss = 4 * cross_entropy(maps[:, 0], wanted[:, 0]) + 0.5 * cross_entropy(maps[:, 1], wanted[:, 1])
        loss = loss + (wanted[:, 1] * (maps[:, 2] - wanted[:, 2]).abs()).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        report((step + 1) / steps)
    return {name: values.contiguous().numpy() for name, values in network.state_dict().items()}
