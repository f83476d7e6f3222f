"""One pulled pipette, and what dirt, detergent and the chamber floor do to it."""

import numpy as np

from autopatcher.core import vector


class Glass:
    def __init__(self, rng: np.random.Generator) -> None:
        self.clean_mohm = 3 + 5 * rng.beta(2, 4)
        self.capacitance_pf = rng.uniform(4, 8)
        self.offset_mv = rng.normal(0, 12)
        self.tip_offset_um = vector(rng.normal(0, (25, 25, 15)))
        self.broken = False
        self.clog_mohm = 0.0
        self.membrane = 0.0
        """Left from the last cell: 1 prevents a seal."""
        self.detergent = 0.0

    @property
    def resistance_mohm(self) -> float:
        return (
            0.2 * self.clean_mohm if self.broken else self.clean_mohm + self.clog_mohm + 0.25 * self.membrane
        )

    @property
    def cleanliness(self) -> float:
        if self.broken:
            return 0.0
        return max(1 - self.membrane - self.detergent - self.clog_mohm / 3, 0.0)

    def plough(self, distance_um: float, seconds: float, pressure_mbar: float) -> None:
        """Without a stream from the tip, tissue enters it."""
        unprotected = max(1 - pressure_mbar / 12, 0.0)
        sucked = max(-pressure_mbar - 5, 0.0) / 300
        self.clog_mohm = min(self.clog_mohm + 0.08 * unprotected * distance_um + sucked * seconds, 60.0)

    def soak_in_detergent(self, seconds: float, pressure_mbar: float) -> None:
        if pressure_mbar < -100:
            self.detergent = min(self.detergent + seconds, 1.0)
        if abs(pressure_mbar) > 200 and self.detergent > 0.2:
            kept = 1 - 0.45 * seconds
            self.membrane *= kept
            self.clog_mohm *= kept
        # A film stays on the glass until it is rinsed.
        if pressure_mbar > 500 and self.detergent > 0.4:
            self.detergent -= 0.1 * seconds

    def rinse(self, seconds: float, pressure_mbar: float) -> None:
        if pressure_mbar > 500:
            self.detergent *= 1 - 0.7 * seconds
