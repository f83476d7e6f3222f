"""What an amplifier is asked to play."""

from dataclasses import dataclass

import numpy as np

from autopatcher.core import ClampMode, Vector


@dataclass(frozen=True)
class Segment:
    duration_s: float
    level: float = 0.0
    """From the holding level: mV in voltage clamp, pA in current clamp."""
    ramp: bool = False
    """Go to the level evenly, from that of the segment before."""


@dataclass(frozen=True)
class Stimulus:
    """The command of one sweep."""

    mode: ClampMode
    rate_hz: float
    segments: tuple[Segment, ...]

    @property
    def counts(self) -> list[int]:
        """The number of samples in each segment."""
        return [round(segment.duration_s * self.rate_hz) for segment in self.segments]

    @property
    def duration_s(self) -> float:
        return sum(self.counts) / self.rate_hz

    def samples(self) -> Vector:
        """The command at each sample, from the holding level."""
        parts, previous = [], 0.0
        for segment, count in zip(self.segments, self.counts, strict=True):
            start = previous if segment.ramp else segment.level
            parts.append(start + (segment.level - start) * (np.arange(count) + 0.5) / max(count, 1))
            previous = segment.level
        return np.concatenate(parts)
