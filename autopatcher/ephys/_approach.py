"""Is the tip in the bath, and has it touched something?"""

import math
from collections import deque

from autopatcher.core import Settings, ranged
from autopatcher.ephys._readings import Reading, Recent

# Readings this many times the baseline come from a saturated amplifier unless they last.
_OFF_SCALE = 10.0
_OFF_SCALE_S = 1.5


class BathSettings(Settings):
    max_mohm: float = ranged(50.0, 2.0, 200.0, "An immersed pipette reads less than this.")
    steady_s: float = ranged(1.0, 0.2, 30.0, "How long the resistance must be steady.")
    tolerance: float = ranged(0.03, 0.002, 0.2, "How far steady readings may stray, as a fraction.")


class ContactSettings(Settings):
    rise_mohm: float = ranged(0.2, 0.02, 50.0, "The rise in resistance that means contact.")
    rise_fraction: float = ranged(
        0.04, 0.0, 1.0, "The rise must also be this fraction of the baseline: narrow tips drift more."
    )
    window_s: float = ranged(5.0, 0.5, 120.0, "The rise must happen within this time; slower is drift.")
    confirm_s: float = ranged(0.4, 0.0, 5.0, "Readings are judged by their median over this time.")


class BathDetector:
    """True while the resistance is low and steady. Whether the tip is any good is the caller's question."""

    def __init__(self, settings: BathSettings) -> None:
        self._settings = settings
        self._brief = Recent(settings.steady_s, 5)
        self._long = Recent(2.5 * settings.steady_s, 10)
        self.resistance_mohm: float | None = None
        """The latest steady value; None before there was one."""

    def update(self, reading: Reading) -> bool:
        if not reading.usable:
            return False
        self._brief.add(reading.time_s, reading.total_mohm)
        self._long.add(reading.time_s, reading.total_mohm)
        # A noisy rig gets there too, by staying within wider bounds for longer.
        for recent, slack in ((self._brief, 1), (self._long, 4)):
            if recent.steady(slack * self._settings.tolerance) and recent.median < self._settings.max_mohm:
                self.resistance_mohm = recent.median
                return True
        return False


class ContactDetector:
    """True while the resistance stands a set rise above its lowest level of the last few seconds."""

    def __init__(self, settings: ContactSettings) -> None:
        self._settings = settings
        self._now = Recent(settings.confirm_s)
        self._smooth = Recent(max(settings.confirm_s, 1.0), 5)
        self._off_scale = Recent(_OFF_SCALE_S)
        self._jitter = Recent(10.0)
        self._lowest: deque[tuple[float, float]] = deque()  # (time, level), both rising

    @property
    def baseline_mohm(self) -> float | None:
        """The level that the rise is measured from; None for the first few readings."""
        return self._lowest[0][1] if self._lowest else None

    def update(self, reading: Reading) -> bool:
        if not reading.usable:
            return False
        time_s, total_mohm = reading.time_s, reading.total_mohm
        off_scale = total_mohm > _OFF_SCALE * (self.baseline_mohm or math.inf)
        self._off_scale.add(time_s, off_scale)
        if off_scale:
            return self._off_scale.mostly(True, True)
        if self._now.values:
            self._jitter.add(time_s, abs(total_mohm - self._now.values[-1]))
        self._now.add(time_s, total_mohm)
        self._smooth.add(time_s, total_mohm)
        if len(self._smooth.values) < 3:
            return False
        baseline_mohm = self._follow(time_s, self._smooth.median)
        settings = self._settings
        # On a noisy rig the rise must also stand clear of what the two medians do by chance.
        chance_mohm = 7 * self._jitter.median / math.sqrt(len(self._now.values))
        rise_mohm = max(settings.rise_mohm, settings.rise_fraction * baseline_mohm)
        rise_mohm = max(rise_mohm, min(chance_mohm, 3 * rise_mohm))
        return self._now.full and self._now.median - baseline_mohm >= rise_mohm

    def _follow(self, time_s: float, level_mohm: float) -> float:
        lowest = self._lowest
        while lowest and lowest[-1][1] >= level_mohm:
            lowest.pop()
        lowest.append((time_s, level_mohm))
        while time_s - lowest[0][0] > self._settings.window_s:
            lowest.popleft()
        return lowest[0][1]
