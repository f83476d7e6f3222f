"""The loss and the optimiser, shared by fine-tuning and by the script that builds the shipped model."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from autopatcher.core.networks import fast_precision
from autopatcher.vision.cells._crops import CROP_PX, LabelledPlane
from autopatcher.vision.cells._layout import (
    CENTRE,
    COLUMNS,
    DEFOCUS_UM,
    DEFOCUS_UNIT_UM,
    HEALTH,
    SCORE,
    SIZE,
    STRIDE_PX,
    USUAL_SIZE_PX,
)
from autopatcher.vision.cells._network import CellNetwork

_GRID_PX = np.stack(np.meshgrid(*[np.arange(0, CROP_PX, STRIDE_PX, dtype=np.float32)] * 2), axis=-1)
_CORE, _RIM = 0.5, 0.85
"""In radii: a cell must be reported from its core, and must not be from beyond its rim."""
_WARM_UP_SHARE = 0.05


class Trainer:
    """AdamW on a cosine schedule. The first `frozen` stages (the stem counts as one) stay as they are.

    A missed cell costs `cell_weight` times as much as a false one. It is below 1 by default because
    crops hold more cells than the planes that they come from.
    """

    def __init__(
        self,
        network: CellNetwork,
        steps: int,
        learning_rate: float,
        frozen: int = 2,
        cell_weight: float = 0.7,
    ) -> None:
        self.network = network
        self.done = 0
        self._steps = steps
        self._cell_weight = cell_weight
        self._learning_rate = learning_rate
        self._frozen = list(network.children())[:frozen]
        for stage in self._frozen:
            stage.requires_grad_(False)
        self._device = next(network.parameters()).device
        learning = [weights for weights in network.parameters() if weights.requires_grad]
        self._optimiser = torch.optim.AdamW(learning, learning_rate, weight_decay=0.05, fused=True)

    def step(self, crops: Sequence[LabelledPlane]) -> float:
        """Learn from one batch and give its loss."""
        self.network.train()
        for stage in self._frozen:
            stage.eval()
        share = (self.done + 0.5) / self._steps
        rate = self._learning_rate * min(share / _WARM_UP_SHARE, (1 + math.cos(math.pi * share)) / 2)
        self._optimiser.param_groups[0]["lr"] = rate
        planes = torch.from_numpy(np.stack([crop.pixels for crop in crops])[:, None]).to(self._device)
        wanted = torch.from_numpy(np.stack([_targets(crop.boxes) for crop in crops])).to(self._device)
        with fast_precision(self._device):
            maps = self.network(planes)
        loss = _loss(maps.permute(0, 2, 3, 1), wanted, self._cell_weight)
        self._optimiser.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        self._optimiser.step()
        self.done += 1
        return loss.item()

    def state(self) -> dict[str, Tensor]:
        """All that `restore` needs, as plain tensors."""
        state = {f"network/{name}": tensor for name, tensor in self.network.state_dict().items()}
        for index, moments in self._optimiser.state_dict()["state"].items():
            state |= {f"optimiser/{index}/{name}": tensor for name, tensor in moments.items()}
        return state | {"done": torch.tensor(self.done)}

    def restore(self, state: dict[str, Tensor]) -> None:
        self.network.load_state_dict({name: state[f"network/{name}"] for name in self.network.state_dict()})
        self.done = int(state["done"])
        if self.done:
            for index, weights in enumerate(self._optimiser.param_groups[0]["params"]):
                # The fused optimiser needs its moments laid out in memory as the weights are.
                self._optimiser.state[weights] = {
                    "step": state[f"optimiser/{index}/step"].to(self._device)
                } | {
                    name: torch.empty_like(weights).copy_(state[f"optimiser/{index}/{name}"])
                    for name in ("exp_avg", "exp_avg_sq")
                }


def _targets(boxes: NDArray[np.float32]) -> NDArray[np.float32]:
    """What the network should give on its grid, (rows, columns, COLUMNS), with NaN where anything will do."""
    wanted = np.full((*_GRID_PX.shape[:2], COLUMNS), np.nan, np.float32)
    wanted[..., SCORE] = 0
    if not len(boxes):
        return wanted
    offsets = boxes[:, CENTRE] - _GRID_PX[:, :, None]
    # Even the smallest cell's core holds a grid point.
    radii = np.linalg.norm(offsets / np.maximum(boxes[:, SIZE] / 2, 1.5 * STRIDE_PX), axis=-1)
    owner = np.where(radii < _RIM, radii - boxes[:, SCORE], np.inf).argmin(axis=-1)
    radius = np.take_along_axis(radii, owner[..., None], axis=-1)[..., 0]
    own = boxes[owner]
    own[..., CENTRE] = (own[..., CENTRE] - _GRID_PX) / STRIDE_PX
    own[..., SIZE] = np.log(own[..., SIZE] / USUAL_SIZE_PX)
    own[..., DEFOCUS_UM] /= DEFOCUS_UNIT_UM
    wanted[radius < _RIM] = own[radius < _RIM]
    wanted[(radius > _CORE) & (radius < _RIM), SCORE] = np.nan
    return wanted


def _loss(maps: Tensor, wanted: Tensor, cell_weight: float) -> Tensor:
    known = ~wanted.isnan()
    wanted = wanted.nan_to_num()
    distance = smooth_l1_loss(maps, wanted, reduction="none", beta=0.1) * known
    surprise = binary_cross_entropy_with_logits(maps, wanted, reduction="none") * known
    finding = surprise[..., SCORE] * (1 + (cell_weight - 1) * wanted[..., SCORE])
    describing = distance[..., CENTRE].sum(-1) + distance[..., SIZE].sum(-1) + distance[..., DEFOCUS_UM]
    return (finding + 0.4 * describing + 0.2 * surprise[..., HEALTH]).sum() / len(maps)
