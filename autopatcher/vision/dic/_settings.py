"""What steers a reconstruction and describes the calibration beads."""

import math
from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from autopatcher.core import Settings, ranged

Method = Literal["tv", "descent", "hilbert", "wiener", "yin", "semu", "socp", "feineigle"]
METHODS: tuple[Method, ...] = get_args(Method)


class ReconstructionSettings(Settings):
    method: Method = Field("tv", description="Total variation, its slow reference, or one of six others.")
    shear_deg: float | None = Field(
        None, ge=-360, le=360, description="From +x towards +y, bright side to dark. Estimated if not given."
    )
    sigma_px: float = ranged(0.5, 0.3, 10, "Blur of the point spread function.")
    smoothness: float = ranged(1.0, 0.01, 100, "Times the method's usual smoothing. Raise it for noise.")
    background_pull: float = ranged(
        1.0, 0, 100, "Times the method's usual pull towards 0. Lower it for objects hundreds of pixels wide."
    )
    iterations: int = ranged(0, 0, 100_000, "0 takes the method's usual number.")
    correct_background: bool = Field(True, description="Level uneven illumination first.")


class Beads(Settings):
    """The defaults are those of Koós 2019: polystyrene in immersion oil, behind a green filter."""

    diameter_um: float = ranged(9.0, 0.5, 200, "The beads' diameter.")
    bead_index: float = ranged(1.595, 1, 3, "The beads' refractive index.")
    medium_index: float = ranged(1.515, 1, 3, "The refractive index of the medium around them.")
    wavelength_nm: float = ranged(550.0, 200, 2000, "The mean wavelength of the light.")

    @model_validator(mode="after")
    def _beads_are_denser(self) -> Self:
        if self.bead_index <= self.medium_index:
            raise ValueError("bead_index must be above medium_index")
        return self

    @property
    def peak_rad(self) -> float:
        """The phase through a bead's centre (eq. 3.1)."""
        return 2000 * math.pi / self.wavelength_nm * (self.bead_index - self.medium_index) * self.diameter_um
