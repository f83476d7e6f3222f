"""Running the network on prepared planes."""

import copy
import itertools

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from autopatcher.core import Image, InputError
from autopatcher.vision.cells._layout import HEIGHT, WIDTH, X, Y
from autopatcher.vision.cells._network import CellNetwork
from autopatcher.vision.cells._settings import Device


def choose_device(device: Device) -> torch.device:
    has_gpu = device != "cpu" and torch.cuda.is_available()
    if device == "cuda" and not has_gpu:
        raise InputError("device is 'cuda', but PyTorch finds no CUDA GPU on this computer. Choose 'cpu'.")
    return torch.device("cuda" if has_gpu else "cpu")


def fast_precision(device: torch.device) -> torch.autocast:
    """Compute in bfloat16 where the hardware has it; elsewhere that would be slower than float32."""
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        capabilities = getattr(torch.cpu, "get_capabilities", dict)()  # absent from older releases
        native = capabilities.get("avx512_bf16") or capabilities.get("amx_bf16")
    return torch.autocast(device.type, torch.bfloat16, enabled=bool(native))


def frozen(network: CellNetwork) -> CellNetwork:
    """A faster copy that cannot be trained: each batch norm is folded into the convolution before it."""
    folded = copy.deepcopy(network).eval()
    for parent in list(folded.modules()):
        for (first, convolution), (second, norm) in itertools.pairwise(list(parent.named_children())):
            if isinstance(convolution, nn.Conv2d) and isinstance(norm, nn.BatchNorm2d):
                setattr(parent, first, nn.utils.fuse_conv_bn_eval(convolution, norm))
                setattr(parent, second, nn.Identity())
    return folded.to(memory_format=torch.channels_last)


@torch.inference_mode()
def run_network(network: CellNetwork, planes: Image, all_views: bool) -> NDArray[np.float32]:
    """The output for prepared (z, y, x) planes as (z, rows, columns, COLUMNS).

    With `all_views` it is the mean over the eight mirror images and quarter turns of each plane.
    """
    batch = torch.from_numpy(planes.astype(np.float32))[:, None].to(next(network.parameters()).device)
    views = itertools.product((False, True) if all_views else (False,), repeat=3)
    with fast_precision(batch.device):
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
