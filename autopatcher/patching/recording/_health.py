"""Judging a cell between sweeps. No device and no clock."""

from dataclasses import dataclass
from enum import StrEnum

from autopatcher.patching.recording._protocols import RecordingSettings


class Quality(StrEnum):
    """By the access resistance, as in the Koós thesis."""

    HIGH = "high"
    ACCEPTABLE = "acceptable"
    REJECTED = "rejected"

    @classmethod
    def of(cls, access_mohm: float, good_mohm: float, max_mohm: float) -> "Quality":
        if access_mohm > max_mohm:
            return cls.REJECTED
        return cls.HIGH if access_mohm < good_mohm else cls.ACCEPTABLE


@dataclass(frozen=True)
class Health:
    access_mohm: float | None
    """None if the test pulse shows no cell."""
    holding_pa: float | None
    resting_mv: float | None
    """From the latest sweep that began with no current."""

    def sign_of_death(self, settings: RecordingSettings) -> str | None:
        if self.access_mohm is None:
            return "the cell's transient is gone"
        if self.holding_pa is not None and abs(self.holding_pa) > settings.max_holding_pa:
            return f"the cell is dying: it needs {self.holding_pa:.0f} pA"
        if self.resting_mv is not None and self.resting_mv > settings.max_resting_mv:
            return f"the cell is dying: it rests at {self.resting_mv:.0f} mV"
        return None
