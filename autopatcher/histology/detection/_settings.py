"""What steers detection, and the three presets."""

from typing import Literal

from pydantic import Field

from autopatcher.core import Settings, ranged

PUBLISHED_PIXEL_UM = 0.452
NETWORK_PIXEL_UM = 0.7


class DetectionSettings(Settings):
    """The defaults suit NeuN. Grey levels are those of an 8-bit image, whatever the file's depth."""

    method: Literal["published", "minima", "network"] = Field(
        "minima",
        description="published: the thesis, on raw grey levels. minima: the same after evening out light"
        " and stain. network: a small network finds the centres, for pale or touching cells.",
    )
    cells: Literal["auto", "dark", "bright"] = Field("auto", description="Bright cells are fluorescent.")
    channel: int = ranged(0, 0, 64, "The channel with the stain, from 1. 0: the image's brightness.")
    diffusion_lambda: float = ranged(11.0, 1, 100, "Grey steps per 0.452 µm above this are kept as edges.")
    diffusion_steps: int = ranged(12, 0, 60, "Steps of 1/7 at 0.452 µm per pixel.")
    otsu_factor: float = ranged(0.85, 0.2, 1.6, "A minimum must be darker than this × Otsu's threshold.")
    min_area_um2: float = ranged(10.2, 0, 300, "The smallest dark blob that can hold a minimum.")
    min_distance_um: float = ranged(1.8, 0.5, 15, "A minimum is the darkest point this far around.")
    min_dip: float = ranged(4.0, 0, 100, "Minima with less lightening between them are one neuron.")
    min_score: float = ranged(0.37, 0.05, 0.95, "The network's least confidence in a centre.")
    min_contrast: float = ranged(0.45, 0, 3, "A centre's least stain, where a typical cell has 1.")
    views: int = ranged(1, 1, 2, "With 2 the network also looks at the mirror image, which is slower.")
    separation: float = ranged(1.0, 0.3, 2, "The network's centres are this many cell radii apart.")
    background_um: float = ranged(60.0, 20, 200, "Anything dark that is wider than this is background.")
    max_radius_um: float = ranged(20.0, 5, 60, "How far a body may reach from its centre.")
    min_width_um: float = ranged(3.0, 0, 30, "A body that is smaller across is an outlier.")
    max_aspect_ratio: float = ranged(6.0, 1, 100, "A body that is more elongated is an outlier.")
    outlier_deviations: float = ranged(6.0, 2, 1000, "So far out in two measures is an outlier too.")
    max_blur_um: float = ranged(1.6, 0.5, 20, "Edges that are blurred more than this are out of focus.")

    @property
    def grid_um(self) -> float:
        """The pixel size at which the method works."""
        return NETWORK_PIXEL_UM if self.method == "network" else PUBLISHED_PIXEL_UM


_PRESETS: dict[str, dict[str, object]] = {
    "neun": {},
    "nissl": {"method": "network", "min_width_um": 2.0},
    "published": {"method": "published", "min_dip": 0.0, "min_width_um": 4.0},
}
PRESET_NAMES = tuple(_PRESETS)


def preset(name: str) -> DetectionSettings:
    """The settings for one of `PRESET_NAMES`."""
    return DetectionSettings.model_validate(_PRESETS[name])
