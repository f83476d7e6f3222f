"""Making a network faster without changing what it has learnt."""

import copy
import itertools
from typing import TypeVar

import torch
from torch import nn

_Network = TypeVar("_Network", bound=nn.Module)


def fast_precision(device: torch.device) -> torch.autocast:
    """Compute in bfloat16 where the hardware has it; elsewhere that would be slower than float32."""
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        # Older releases of torch cannot tell.
        capabilities: dict[str, bool] = getattr(torch.cpu, "get_capabilities", dict)()
        native = any(map(capabilities.get, ("avx512_bf16", "amx_bf16")))
    return torch.autocast(device.type, torch.bfloat16, enabled=native)


def frozen(network: _Network) -> _Network:
    """A faster copy that cannot be trained: each batch norm is folded into the convolution before it."""
    folded = copy.deepcopy(network).eval()
    for parent in list(folded.modules()):
        for (first, convolution), (second, norm) in itertools.pairwise(list(parent.named_children())):
            if isinstance(convolution, nn.Conv2d) and isinstance(norm, nn.BatchNorm2d):
                setattr(parent, first, nn.utils.fuse_conv_bn_eval(convolution, norm))
                setattr(parent, second, nn.Identity())
    return folded.to(memory_format=torch.channels_last)
