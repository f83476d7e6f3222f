"""Teaching the centre network. Importing this loads torch."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from autopatcher.core import Image
from autopatcher.core.networks import fast_precision
from autopatcher.histology.detection._examples import Lesson
from autopatcher.histology.detection._network import CentreNetwork, build

_BATCH = 3
_FIRST_RATE, _FURTHER_RATE = 0.012, 0.006
_RISING_SHARE, _FALLING_SHARE = 0.05, 0.7
_TURNS = 4


class _QuarterTurns:
    """Ties weights together so that every filter exists in four turns, as in a group convolution.

    Channels come in fours, one for each turn. The network stays an ordinary one, but what it learns of a
    cell it learns for all four turns, and its answer hardly depends on how the section lies.
    """

    def __init__(self, network: CentreNetwork) -> None:
        self._ties = []
        for weights in network.parameters():
            places = [torch.arange(weights.numel()).view(weights.shape)]
            while len(places) < _TURNS:
                places.append(self._turned(places[-1]))
            self._ties.append((weights, torch.stack(places)))

    @staticmethod
    def _turned(places: torch.Tensor) -> torch.Tensor:
        for axis, size in enumerate(places.shape[:2]):
            if size % _TURNS == 0:  # the image and the three maps have no direction
                places = torch.unflatten(places, axis, (-1, _TURNS)).roll(1, axis + 1).flatten(axis, axis + 1)
        return places.rot90(1, (2, 3)) if places.ndim == 4 else places

    def tie_weights(self) -> None:
        for weights, places in self._ties:
            weights.data.copy_(weights.data.take(places.amin(dim=0)))

    def tie_gradients(self) -> None:
        for weights, places in self._ties:
            if weights.grad is not None:
                weights.grad.copy_(weights.grad.contiguous().take(places).mean(dim=0))


def _loss(maps: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    centre, body, log_radius = wanted.unbind(dim=1)
    radius_error = (body * maps[:, 2] - log_radius).abs().mean()
    return 4 * cross_entropy(maps[:, 0], centre) + 0.5 * cross_entropy(maps[:, 1], body) + radius_error


def train(
    lessons: Sequence[Lesson], steps: int, start: Mapping[str, Image] | None, report: Callable[[float], None]
) -> dict[str, Image]:
    random = np.random.default_rng(0)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        network = build(start)
    turns, rate = _QuarterTurns(network), _FIRST_RATE if start is None else _FURTHER_RATE
    turns.tie_weights()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    for step in range(steps):
        examples = [lessons[index].example(random) for index in random.integers(len(lessons), size=_BATCH)]
        images, wanted = (
            torch.from_numpy(np.stack(part)).permute(0, 3, 1, 2) for part in zip(*examples, strict=True)
        )
        with fast_precision(images.device):
            maps = network(images).float()
        optimiser.zero_grad()
        _loss(maps, wanted).backward()  # type: ignore[no-untyped-call]
        turns.tie_gradients()
        done = (step + 1) / steps
        optimiser.param_groups[0]["lr"] = rate * min(
            done / _RISING_SHARE, 1, (1 - step / steps) / _FALLING_SHARE
        )
        optimiser.step()
        report(done)
    return {name: values.contiguous().numpy() for name, values in network.state_dict().items()}
