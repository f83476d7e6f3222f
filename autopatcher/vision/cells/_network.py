"""A centre heat map (Zhou et al. 2019, Objects as Points) on the first three stages of ResNet-18."""

import torch
from torch import Tensor, nn
from torchvision.models.resnet import BasicBlock

from autopatcher.vision.cells._layout import COLUMNS, SCORE

_HEAD_CHANNELS = 64
_BRIGHTEST = 4.0


def _convolve(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False), nn.BatchNorm2d(outputs)
    )


def _halve(inputs: int) -> nn.Module:
    block: nn.Module = BasicBlock(inputs, 2 * inputs, 2, _convolve(inputs, 2 * inputs, 1, 2))
    return block


class CellNetwork(nn.Module):
    """Maps (n, 1, 16 i + 1, 16 j + 1) planes to (n, COLUMNS, 2 i + 1, 2 j + 1).

    At these sizes the output grid is symmetric, so a mirrored plane has a mirrored grid.
    The stages are named as in torchvision; the third has only its first block.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stem = nn.Sequential(*_convolve(1, 64, 7, 2), nn.MaxPool2d(3, 2, 1), nn.ReLU(inplace=True))
        self.layer1 = nn.Sequential(BasicBlock(64, 64), BasicBlock(64, 64))
        self.layer2 = nn.Sequential(_halve(64), BasicBlock(128, 128))
        self.layer3 = nn.Sequential(_halve(128))
        self.detail = _convolve(128, _HEAD_CHANNELS, 1)
        self.context = _convolve(256, _HEAD_CHANNELS, 1)
        self.head = nn.Sequential(nn.ReLU(), *_convolve(_HEAD_CHANNELS, _HEAD_CHANNELS, 3), nn.ReLU())
        self.output = nn.Conv2d(_HEAD_CHANNELS, COLUMNS, 1)
        assert self.output.bias is not None
        nn.init.constant_(self.output.bias[SCORE], -3.0)  # cells are rare
        self.to(memory_format=torch.channels_last)

    def forward(self, planes: Tensor) -> Tensor:
        tamed = _BRIGHTEST * torch.tanh(planes / _BRIGHTEST)
        fine = self.layer2(self.layer1(self.stem(tamed)))
        context = nn.functional.interpolate(
            self.context(self.layer3(fine)), fine.shape[2:], mode="bilinear", align_corners=True
        )
        features = self.head(self.detail(fine) + context)
        with torch.autocast(planes.device.type, enabled=False):
            maps: Tensor = self.output(features.float())
        return maps
