"""Running the network on prepared planes."""

import itertools

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from autopatcher.core import Image, InputError
from autopatcher.vision.cells._layout import HEIGHT, WIDTH, X, Y
from autopatcher.vision.cells._network import CellNetwork
from autopatcher.vision.cells._settings import Device


def choose_device(device: Device) -> torch.device:
    has_gpu = device != "cpu" and torch.cuda.is_available()
    if device == "cuda" and not has_gpu:
        raise InputError("device is 'cuda', but PyTorch finds no CUDA GPU on this computer. Choose 'cpu'.")
    return torch.device("cuda" if has_gpu else "cpu")


@torch.inference_mode()
def run_network(network: CellNetwork, planes: Image, all_views: bool) -> NDArray[np.float32]:
    """The output for prepared (z, y, x) planes as (z, rows, columns, COLUMNS).

    With `all_views` it is the mean over the eight mirror images and quarter turns of each plane.
    """
    batch = torch.from_numpy(planes.astype(np.float32))[:, None].to(next(network.parameters()).device)
    views = itertools.product((False, True) if all_views else (False,), repeat=3)
    maps = torch.stack([_seen_as(network, batch, *view) for view in views]).mean(dim=0)
    return maps.permute(0, 2, 3, 1).cpu().numpy()


def _seen_as(network: CellNetwork, batch: Tensor, flip_x: bool, flip_y: bool, swap: bool) -> Tensor:
    flipped = {channel: axis for channel, axis, wanted in ((X, 3, flip_x), (Y, 2, flip_y)) if wanted}
    view = batch.flip(list(flipped.values()))
    maps: Tensor = network(view.mT.contiguous() if swap else view)
    if swap:
        maps = maps.mT
        maps[:, [X, Y, WIDTH, HEIGHT]] = maps[:, [Y, X, HEIGHT, WIDTH]]
    maps[:, list(flipped)] *= -1
    return maps.flip(list(flipped.values()))
