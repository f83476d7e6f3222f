"""The neurons of a section and its maps, joined from those of its tiles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Image
from autopatcher.histology.detection._focus import BLOCK_PX, Maps
from autopatcher.histology.detection._section import Box
from autopatcher.histology.detection._settings import DetectionSettings

NEURON_COLUMNS = tuple(
    "x_px y_px x_um y_um area_um2 perimeter_um width_um height_um feret_um circularity roundness"  # noqa: SIM905
    " aspect_ratio solidity grey_mean grey_std grey_min grey_median grey_max grey_mode grey_skewness"
    " grey_kurtosis score".split()
)
_FEWEST_FOR_STATISTICS = 30
_MAD_TO_SD = 1.4826


@dataclass(frozen=True, eq=False)
class Neurons:
    """A column of floats for each of `NEURON_COLUMNS`, and more for a focus stack."""

    columns: Mapping[str, Image]

    def __len__(self) -> int:
        return len(self.columns["x_px"])

    @property
    def points_px(self) -> Image:
        return np.column_stack([self.columns["x_px"], self.columns["y_px"]])

    @property
    def points_um(self) -> Image:
        return np.column_stack([self.columns["x_um"], self.columns["y_um"]])

    def where(self, index: Image) -> "Neurons":
        return Neurons({name: values[index] for name, values in self.columns.items()})


@dataclass(frozen=True, eq=False)
class TileResult:
    """The neurons whose seeds lie in `box`, and (2, rows, columns) of sharpness and blur for its blocks."""

    box: Box
    neurons: Neurons
    focus: Image


@dataclass(frozen=True, eq=False)
class Detection:
    """`outliers` are the bodies left out of `neurons`, each with its entry in `outlier_reasons`."""

    neurons: Neurons
    outliers: Neurons
    outlier_reasons: tuple[str, ...]
    maps: Maps
    warnings: tuple[str, ...]


def join_tiles(
    tiles: Sequence[TileResult], extent: Box, settings: DetectionSettings, columns: Sequence[str]
) -> Detection:
    """The order of the rows, top to bottom, does not depend on the tiles or on their order."""
    found = Neurons(
        {name: np.concatenate([[], *(tile.neurons.columns[name] for tile in tiles)]) for name in columns}
    )
    found = found.where(np.lexsort(found.points_um.round(3).T))
    reasons = outlier_reasons(found, settings)
    focus = np.full((2, -(-extent.y1 // BLOCK_PX), -(-extent.x1 // BLOCK_PX)), np.nan)
    for tile in tiles:
        row, column = tile.box.y0 // BLOCK_PX, tile.box.x0 // BLOCK_PX
        focus[:, row : row + tile.focus.shape[1], column : column + tile.focus.shape[2]] = tile.focus
    neurons, rejected = found.where(reasons == ""), reasons != ""
    maps = Maps.of(neurons.points_um, focus, extent, settings)
    warnings = maps.warnings() if len(neurons) else ("No cells were found: is this a stained section?",)
    return Detection(neurons, found.where(rejected), tuple(reasons[rejected].tolist()), maps, warnings)


def outlier_reasons(neurons: Neurons, settings: DetectionSettings) -> Image:
    """Why each body is no neuron, or "" (Štajduhar 2019, 5.4.2)."""
    columns = neurons.columns
    extremes = np.zeros(len(neurons), int)
    if len(neurons) >= _FEWEST_FOR_STATISTICS:
        for values in (
            np.log(columns["area_um2"]),
            np.log(columns["grey_std"] + 1),
            columns["grey_skewness"],
            np.log(columns["grey_kurtosis"] + 4),
        ):
            off = np.abs(values - np.median(values))
            extremes += off > settings.outlier_deviations * max(_MAD_TO_SD * np.median(off), 0.1)
    rules = {
        "too small": columns["feret_um"] < settings.min_width_um,
        "too elongated": columns["aspect_ratio"] > settings.max_aspect_ratio,
        "extreme in several measures": extremes >= 2,
    }
    return np.select(list(rules.values()), list(rules), "")
