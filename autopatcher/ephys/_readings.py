"""One resistance reading, and the short memory that the detectors keep of them."""

from collections import deque
from dataclasses import dataclass
from statistics import median

# A gap is not evidence: however long it was, it counts for no more than this.
_LONGEST_STEP_S = 0.35


@dataclass(frozen=True)
class Reading:
    time_s: float
    total_mohm: float
    """NaN when it could not be measured."""
    peak_mohm: float | None = None
    voltage_clamp: bool = True
    whole_cell: bool | None = None
    """The pulse fit's verdict; None in a log."""

    @property
    def usable(self) -> bool:
        return self.voltage_clamp and self.total_mohm > 0


class Recent:
    """The fewest latest values that cover `span_s` of observation and number at least `min_count`."""

    def __init__(self, span_s: float, min_count: int = 3) -> None:
        self._span_s, self._min_count = span_s - 1e-6, min_count
        self._observed_s: deque[float] = deque()
        self._latest_s = 0.0
        self.values: deque[float] = deque()

    def add(self, time_s: float, value: float) -> None:
        observed = self._observed_s
        step_s = min(max(time_s - self._latest_s, 0.0), _LONGEST_STEP_S)
        observed.append(observed[-1] + step_s if observed else 0.0)
        self.values.append(value)
        self._latest_s = time_s
        while len(observed) > self._min_count and observed[-1] - observed[1] >= self._span_s:
            observed.popleft()
            self.values.popleft()

    @property
    def full(self) -> bool:
        observed = self._observed_s
        return len(observed) >= self._min_count and observed[-1] - observed[0] >= self._span_s

    @property
    def median(self) -> float:
        return median(self.values)

    @property
    def sustained(self) -> float:
        """The level that four values in five reach. A burst of high readings does not raise it."""
        return sorted(self.values)[len(self.values) // 5]

    def mostly(self, low: float, high: float) -> bool:
        """Whether the window is full and at least four values in five lie between the bounds."""
        return self.full and 5 * sum(low <= value <= high for value in self.values) >= 4 * len(self.values)

    def steady(self, tolerance: float) -> bool:
        return self.full and self.mostly((level := self.median) * (1 - tolerance), level * (1 + tolerance))
