"""The story of a resistance log, told by the detectors that run the rig."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum

from pydantic import Field

from autopatcher.core import Settings
from autopatcher.ephys._approach import BathDetector, BathSettings, ContactDetector, ContactSettings
from autopatcher.ephys._readings import Reading, Recent
from autopatcher.ephys._seal import (
    BreakInDetector,
    BreakInSettings,
    GigasealDetector,
    GigasealSettings,
    LossDetector,
    LossSettings,
)

# In air nothing charges, so even the peak resistance is high.
_AIR_PEAK_MOHM = 100.0
_AIR_MOHM = 1000.0
# A tip that leaves the bath reads like a contact and a gigaseal, but one straight after the other.
_FASTEST_SEAL_S = 2.0
_NEW_PIPETTE_GAP_S = 30.0


class DetectionSettings(Settings):
    bath: BathSettings = Field(default_factory=BathSettings, description="Immersion.")
    contact: ContactSettings = Field(default_factory=ContactSettings, description="Touching a cell.")
    gigaseal: GigasealSettings = Field(default_factory=GigasealSettings, description="The seal.")
    break_in: BreakInSettings = Field(default_factory=BreakInSettings, description="Opening the cell.")
    loss: LossSettings = Field(default_factory=LossSettings, description="Losing the seal or cell.")


class EventKind(StrEnum):
    BATH = "bath"
    CONTACT = "contact"
    GIGASEAL = "gigaseal"
    WHOLE_CELL = "whole_cell"
    LOST = "lost"


@dataclass(frozen=True)
class PatchEvent:
    event: EventKind
    time_s: float
    """The time of the reading that settled it; never backdated."""


class EventTracker:
    """Follows attempts reading by reading. An event, once given, is never taken back."""

    def __init__(self, settings: DetectionSettings | None = None) -> None:
        self._settings = settings or DetectionSettings()
        self._level = Recent(1.0)
        self._airy = Recent(2.0)
        self._latest_s = math.inf
        self._contact_s = self._baseline_mohm = self._best_mohm = 0.0
        self._dry = True
        self._stage: Callable[[Reading], EventKind | None]
        self._await_bath(dry=True)

    def update(self, reading: Reading) -> PatchEvent | None:
        if reading.time_s - self._latest_s > _NEW_PIPETTE_GAP_S and self._stage != self._recording:
            self._dry = True
            if self._stage == self._approaching:
                self._await_bath(dry=True)
        self._latest_s = reading.time_s
        if not reading.usable:
            return None
        self._level.add(reading.time_s, reading.total_mohm)
        self._airy.add(reading.time_s, self._looks_like_air(reading))
        self._dry |= self._airy.mostly(True, True)
        event = self._stage(reading)
        return PatchEvent(event, reading.time_s) if event else None

    def _looks_like_air(self, reading: Reading) -> bool:
        if self._stage == self._waiting:
            return reading.total_mohm > 2 * self._settings.bath.max_mohm
        if self._stage != self._recording:
            return False  # A well compensated seal reads just like air.
        if reading.peak_mohm is None:
            return reading.total_mohm > _AIR_MOHM
        return reading.peak_mohm > _AIR_PEAK_MOHM

    def _await_bath(self, *, dry: bool) -> None:
        """`dry` says that the tip has been out of the bath, so that being in it is news."""
        self._bath = BathDetector(self._settings.bath)
        self._dry, self._stage = dry, self._waiting

    def _await_contact(self) -> None:
        self._contact = ContactDetector(self._settings.contact)
        self._dry, self._stage = False, self._approaching

    def _waiting(self, reading: Reading) -> EventKind | None:
        if not self._bath.update(reading):
            return None
        news = self._dry
        self._await_contact()
        return EventKind.BATH if news else None

    def _approaching(self, reading: Reading) -> EventKind | None:
        if not self._contact.update(reading):
            return None
        if self._level.median > 2 * self._settings.bath.max_mohm:
            self._await_bath(dry=True)
            return None
        self._contact_s, self._best_mohm = reading.time_s, 0.0
        self._baseline_mohm = self._contact.baseline_mohm or reading.total_mohm
        self._gigaseal = GigasealDetector(self._settings.gigaseal)
        self._break_in = BreakInDetector(self._settings.break_in)
        self._loss = LossDetector(self._settings.loss)
        self._stage = self._sealing
        return EventKind.CONTACT

    def _sealing(self, reading: Reading) -> EventKind | None:
        level_mohm, since_s = self._level.median, reading.time_s - self._contact_s
        self._best_mohm = max(self._best_mohm, self._level.sustained)
        rise_mohm = level_mohm - self._baseline_mohm
        if self._gigaseal.update(reading):
            charges = (reading.peak_mohm or math.inf) < _AIR_PEAK_MOHM
            if since_s < _FASTEST_SEAL_S and not charges:
                self._await_bath(dry=True)
                return None
            self._stage = self._sealed
            return EventKind.GIGASEAL
        if self._best_mohm > 2 * self._settings.loss.torn_mohm:
            return self._sealed(reading)
        self._break_in.update(reading)
        # An obstacle, or a cell that slipped away before any seal: the approach goes on.
        if since_s > 1.0 and rise_mohm < min(self._best_mohm - self._baseline_mohm, self._baseline_mohm) / 3:
            self._await_bath(dry=False)
        return None

    def _sealed(self, reading: Reading) -> EventKind | None:
        if self._break_in.update(reading):
            self._dry, self._stage = False, self._recording
            return EventKind.WHOLE_CELL
        return self._recording(reading)

    def _recording(self, reading: Reading) -> EventKind | None:
        if not self._loss.update(reading):
            return None
        self._await_bath(dry=self._dry)
        return EventKind.LOST


def replay(readings: Iterable[Reading], settings: DetectionSettings | None = None) -> list[PatchEvent]:
    """The events in a log, in order. A log cut short gives the same events up to the cut."""
    tracker = EventTracker(settings)
    return [event for reading in readings if (event := tracker.update(reading))]
