"""Is there a gigaseal, has the membrane opened, and is it all still there?"""

import math

from autopatcher.core import Settings, ranged
from autopatcher.ephys._readings import Reading, Recent

# In a log, the transient is known only as the conductance that the peak adds to the steady current.
_MIN_TRANSIENT_US = 1 / 150
_GROWTH_WITH_FALL = 1.3
_GROWTH_ALONE = 2.5
_MIN_SEAL_MOHM = 100.0
_PLATEAU_TOLERANCE = 0.15


class GigasealSettings(Settings):
    threshold_mohm: float = ranged(1000.0, 100.0, 10_000.0, "The resistance that counts as a gigaseal.")
    confirm_s: float = ranged(1.0, 0.0, 30.0, "Readings are judged by their median over this time.")


class BreakInSettings(Settings):
    confirm_s: float = ranged(0.08, 0.0, 5.0, "How long the pulse must show a cell (two readings at least).")
    log_confirm_s: float = ranged(1.0, 0.2, 10.0, "The same for a log, which holds only resistances.")
    fall_fraction: float = ranged(
        0.5, 0.05, 0.95, "In a log, a fall to this fraction of the seal's resistance suggests break-in."
    )
    min_mohm: float = ranged(25.0, 1.0, 500.0, "In a log, a whole cell reads more than this.")
    max_mohm: float = ranged(
        800.0, 50.0, 5000.0, "In a log without peak resistance, a whole cell reads less than this."
    )


class LossSettings(Settings):
    leak_mohm: float = ranged(25.0, 1.0, 500.0, "Below this, the seal or cell is lost.")
    torn_mohm: float = ranged(50.0, 1.0, 1000.0, "Below this it is lost unless a cell's transient shows.")
    seal_fraction: float = ranged(
        0.1, 0.0, 0.9, "A seal that falls to this fraction of its best without opening has torn."
    )
    confirm_s: float = ranged(1.5, 0.1, 60.0, "How long the loss must last.")


def transient_us(reading: Reading) -> float | None:
    if reading.peak_mohm is None or not reading.peak_mohm > 0:
        return None
    return 1 / reading.peak_mohm - 1 / reading.total_mohm


class GigasealDetector:
    """True while the median resistance is at or above the threshold, and few readings are far below."""

    def __init__(self, settings: GigasealSettings) -> None:
        self._settings = settings
        self._recent = Recent(settings.confirm_s)

    def update(self, reading: Reading) -> bool:
        if not reading.usable:
            return False
        self._recent.add(reading.time_s, reading.total_mohm)
        recent, threshold_mohm = self._recent, self._settings.threshold_mohm
        return recent.full and recent.median >= threshold_mohm and recent.sustained >= 0.6 * threshold_mohm


class BreakInDetector:
    """True once the membrane has opened.

    Live, that is the pulse fit's verdict twice running. In a log it is a change from the seal before:
    a larger transient or, without peak resistance, a fall to a plateau.
    """

    def __init__(self, settings: BreakInSettings) -> None:
        self._settings = settings
        self._verdicts = Recent(settings.confirm_s, 2)
        self._totals = Recent(settings.log_confirm_s, 5)
        self._transients = Recent(settings.log_confirm_s, 5)
        self._sealed_transients = Recent(10.0)
        self._seal_mohm = 0.0

    def update(self, reading: Reading) -> bool:
        if reading.whole_cell is None:
            return reading.usable and self._changed(reading)
        if not (reading.usable or (reading.voltage_clamp and reading.whole_cell)):
            return False
        self._verdicts.add(reading.time_s, reading.whole_cell)
        return self._verdicts.mostly(True, True)

    def _changed(self, reading: Reading) -> bool:
        settings, totals, sealed = self._settings, self._totals, self._sealed_transients
        totals.add(reading.time_s, reading.total_mohm)
        if totals.full:
            self._seal_mohm = max(self._seal_mohm, totals.sustained)
        fallen_mohm = settings.fall_fraction * self._seal_mohm
        if (transient := transient_us(reading)) is not None:
            self._transients.add(reading.time_s, transient)
            if reading.total_mohm > fallen_mohm:
                sealed.add(reading.time_s, transient)
        if self._seal_mohm < _MIN_SEAL_MOHM or not totals.mostly(settings.min_mohm, math.inf):
            return False
        fell = totals.mostly(0.0, fallen_mohm)
        if transient is None or not sealed.values:
            return fell and totals.median < settings.max_mohm and totals.steady(_PLATEAU_TOLERANCE)
        before = max(sealed.median, 0.0)
        needed = max(before * (_GROWTH_WITH_FALL if fell else _GROWTH_ALONE), before + _MIN_TRANSIENT_US)
        return self._transients.mostly(needed, math.inf)


class LossDetector:
    """True while a seal or cell has given way to a leak. Readings in current clamp are passed over."""

    def __init__(self, settings: LossSettings) -> None:
        self._settings = settings
        self._leaking = Recent(settings.confirm_s)
        self._totals = Recent(1.0)
        self._verdicts = Recent(0.3)
        self._seal_mohm = 0.0
        self._opened = False

    def update(self, reading: Reading) -> bool:
        if not reading.usable:
            return False
        self._totals.add(reading.time_s, reading.total_mohm)
        self._verdicts.add(reading.time_s, bool(reading.whole_cell))
        self._opened |= self._verdicts.mostly(True, True)
        if self._totals.full:
            self._seal_mohm = max(self._seal_mohm, self._totals.sustained)
        self._leaking.add(reading.time_s, reading.total_mohm < self._floor_mohm(reading))
        return self._leaking.mostly(True, True)

    def _floor_mohm(self, reading: Reading) -> float:
        settings = self._settings
        if reading.whole_cell is None:
            transient = transient_us(reading)
            flat = transient is not None and transient * reading.total_mohm < 0.5
        else:
            flat = not reading.whole_cell
        floor_mohm = max(settings.leak_mohm, settings.torn_mohm if flat else 0.0)
        # Once open, a cell may lose its transient to compensation, so only a seal is held to its best.
        if reading.whole_cell is False and not self._opened:
            return max(floor_mohm, settings.seal_fraction * self._seal_mohm)
        return floor_mohm
