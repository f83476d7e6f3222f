"""A two-level U-Net of 40,000 weights that marks the centres of cells. Importing this loads torch."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn

from autopatcher.core import Image

UNIT_RADIUS_UM = 4.0
_STRIP_ROWS, _STRIP_MARGIN = 256, 32


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, (size - stride) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class CentreNetwork(nn.Module):
    """From contrast to three maps of half the size: centre logit, body logit and log radius."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(_layer(1, 16, 6, 2), _layer(16, 16))
        self.coarse = nn.Sequential(
            _layer(16, 32, 2, 2), *(_layer(32, 32) for _ in range(3)), _layer(32, 16, 1)
        )
        self.head = nn.Sequential(_layer(16, 16), _layer(16, 16), nn.Conv2d(16, 3, 1))

    def forward(self, contrast: torch.Tensor) -> torch.Tensor:
        fine = self.fine(contrast)
        maps: torch.Tensor = self.head(fine + nn.functional.interpolate(self.coarse(fine), scale_factor=2))
        return maps


def build(weights: Mapping[str, Image] | None) -> CentreNetwork:
    network = CentreNetwork()
    if weights is not None:
        network.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    return network.to(memory_format=torch.channels_last)  # type: ignore[call-overload, no-any-return]


def centre_maps(contrast: Image, weights: Mapping[str, Image]) -> tuple[Image, Image]:
    """Confidence from 0 to 1 and radius in µm, at half the size of `contrast`.

    The mean over the image and its half turn. It is done in strips, which stay in the processor's cache.
    """
    network = build(weights).eval()
    height, width = contrast.shape
    image = torch.from_numpy(np.pad(contrast, ((0, -height % 4), (0, -width % 4))))
    strips = []
    with torch.inference_mode():
        for top in range(0, len(image), _STRIP_ROWS):
            start = max(0, top - _STRIP_MARGIN)
            strip = image[None, None, start : top + _STRIP_ROWS + _STRIP_MARGIN]
            maps = (network(strip) + network(strip.flip(2, 3)).flip(2, 3))[0] / 2
            strips.append(maps[:, (top - start) // 2 :][:, : _STRIP_ROWS // 2])
        maps = torch.cat(strips, dim=1)[:, : (height + 1) // 2, : (width + 1) // 2]
        return maps[0].contiguous().sigmoid().numpy(), UNIT_RADIUS_UM * maps[2].contiguous().exp().numpy()
