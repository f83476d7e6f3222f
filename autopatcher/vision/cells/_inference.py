"""Running the network on prepared planes."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from autopatcher.core import Image, InputError
from autopatcher.core.networks import fast_precision
from autopatcher.vision.cells._layout import HEIGHT, SCORE, STRIDE_PX, WIDTH, X, Y
from autopatcher.vision.cells._network import CellNetwork
from autopatcher.vision.cells._settings import Device

# A view is whether to flip x, to flip y and to swap the two.
_TURNS = ((False, False, False), (True, False, True), (True, True, False), (False, True, True))
_MIRRORS = ((True, False, False), (False, False, True), (False, True, False), (True, True, True))
_OTHER_ZOOMS = (0.8, 1.25)
"""A soma is one at each size, which a chance pattern is not; and a pixel size may be a little off."""


def choose_device(device: Device) -> torch.device:
    has_gpu = device != "cpu" and torch.cuda.is_available()
    if device == "cuda" and not has_gpu:
        raise InputError("device is 'cuda', but PyTorch finds no CUDA GPU on this computer. Choose 'cpu'.")
    return torch.device("cuda" if has_gpu else "cpu")


@torch.inference_mode()
def run_network(network: CellNetwork, planes: Image, all_views: bool) -> NDArray[np.float32]:
    """The output for prepared (z, y, x) planes as (z, rows, columns, COLUMNS).

    With `all_views` it is a mean over mirror images and quarter turns, and its score also over three zooms.
    """
    batch = torch.from_numpy(planes.astype(np.float32))[:, None].to(next(network.parameters()).device)
    with fast_precision(batch.device):
        if not all_views:
            maps = network(batch)
        else:
            maps = _mean_view(network, batch, _TURNS)
            for zoom in _OTHER_ZOOMS:
                zoomed = _mean_view(network, _zoomed(batch, zoom), _MIRRORS)
                maps[:, SCORE] += _resized(zoomed, maps.shape[2:])[:, SCORE]
            maps[:, SCORE] /= 1 + len(_OTHER_ZOOMS)
    return np.asarray(maps.permute(0, 2, 3, 1).cpu())


def _zoomed(batch: Tensor, zoom: float) -> Tensor:
    step = 2 * STRIDE_PX
    zoomed = _resized(batch, [step * max(round((side - 1) * zoom / step), 1) + 1 for side in batch.shape[2:]])
    # Interpolation smooths, and the network expects the contrast that it was prepared with.
    contrast, left = (planes.abs().mean((2, 3), keepdim=True) for planes in (batch, zoomed))
    return zoomed * contrast / left.clamp(min=1e-6)


def _resized(planes: Tensor, size: Sequence[int]) -> Tensor:
    return nn.functional.interpolate(planes, list(size), mode="bilinear", align_corners=True)


def _mean_view(network: CellNetwork, batch: Tensor, views: Sequence[tuple[bool, bool, bool]]) -> Tensor:
    return torch.stack([_seen_as(network, batch, *view) for view in views]).mean(dim=0)


def _seen_as(network: CellNetwork, batch: Tensor, flip_x: bool, flip_y: bool, swap: bool) -> Tensor:
    flipped = {channel: axis for channel, axis, wanted in ((X, 3, flip_x), (Y, 2, flip_y)) if wanted}
    view = batch.flip(list(flipped.values()))
    maps: Tensor = network(view.mT.contiguous() if swap else view)
    if swap:
        maps = maps.mT
        maps[:, [X, Y, WIDTH, HEIGHT]] = maps[:, [Y, X, HEIGHT, WIDTH]]
    maps[:, list(flipped)] *= -1
    return maps.flip(list(flipped.values()))
