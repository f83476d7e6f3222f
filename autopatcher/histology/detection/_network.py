"""A three-level U-Net of 65,000 weights that marks the centres of cells. Importing this loads torch."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn

from autopatcher.core import Image
from autopatcher.core.networks import frozen
from autopatcher.histology.detection._section import Box

UNIT_RADIUS_UM = 4.0
_BLOCK_PX, _REACH_PX = 512, 32


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, (size - stride) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class CentreNetwork(nn.Module):
    """From contrast to three maps of half the size: centre logit, body logit and log radius."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(_layer(1, 16, 6, 2), _layer(16, 16))
        self.middle = nn.Sequential(_layer(16, 32, 2, 2), _layer(32, 32))
        self.coarse = nn.Sequential(_layer(32, 48, 2, 2), _layer(48, 48), _layer(48, 32, 1))
        self.rising = nn.Sequential(_layer(32, 32), _layer(32, 32), _layer(32, 16, 1))
        self.head = nn.Sequential(_layer(16, 16), nn.Conv2d(16, 3, 3, padding=1))

    def forward(self, contrast: torch.Tensor) -> torch.Tensor:
        fine = self.fine(contrast)
        middle = self.middle(fine)
        middle = self.rising(middle + nn.functional.interpolate(self.coarse(middle), scale_factor=2))
        maps: torch.Tensor = self.head(fine + nn.functional.interpolate(middle, scale_factor=2))
        return maps


def build(weights: Mapping[str, Image] | None) -> CentreNetwork:
    network = CentreNetwork()
    if weights is not None:
        network.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    return network.to(memory_format=torch.channels_last)


def _view(network: CentreNetwork, image: torch.Tensor, mirrored: bool) -> torch.Tensor:
    maps: torch.Tensor = network(
        (image.flip(3) if mirrored else image).contiguous(memory_format=torch.channels_last)
    )
    return maps.flip(3) if mirrored else maps


def centre_maps(contrast: Image, weights: Mapping[str, Image], views: int) -> tuple[Image, Image]:
    """Confidence from 0 to 1 and radius in µm at half the size of `contrast`, in one or two `views`.

    The second is the mirror image. The work is done in blocks, which stay in the processor's cache.
    """
    network = frozen(build(weights))
    height, width = contrast.shape
    image = np.pad(contrast, ((0, -height % 8), (0, -width % 8)))
    whole = Box(0, 0, *image.shape[::-1])
    maps = np.empty((3, whole.y1 // 2, whole.x1 // 2), np.float32)
    with torch.inference_mode():
        for block in whole.split(_BLOCK_PX):
            seen = block.grown(_REACH_PX, whole)
            piece = torch.from_numpy(image[seen.slices_in(whole)])[None, None]
            mean = torch.cat([_view(network, piece, view == 1) for view in range(views)]).mean(dim=0).numpy()
            block, seen = (Box(*(edge // 2 for edge in box)) for box in (block, seen))
            maps[:, *block.slices_in(whole)] = mean[:, *block.slices_in(seen)]
    logit, _, log_radius = maps[:, : (height + 1) // 2, : (width + 1) // 2].clip(-30, 30)
    return 1 / (1 + np.exp(-logit)), UNIT_RADIUS_UM * np.exp(log_radius)
