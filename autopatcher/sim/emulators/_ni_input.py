"""Analog input on the USB-6009: ranges, the converter and the host's buffer."""

import math
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Vector
from autopatcher.sim._station import INPUT_LIMIT_V, RATE_HZ
from autopatcher.sim.emulators._remote import Refusal

_DIFFERENTIAL_RANGES_V = (1.0, 1.25, 2.0, 2.5, 4.0, 5.0, 10.0, 20.0)
_DIFFERENTIAL_PAIRS = 4


@dataclass(frozen=True)
class InputChannel:
    terminal: int
    range_v: float
    bits: int


def input_channel(terminal: int, configuration: str, low_v: float, high_v: float) -> InputChannel:
    """The channel with the narrowest of the board's ranges that covers the one asked for."""
    paired = terminal < _DIFFERENTIAL_PAIRS
    ranges_v: tuple[float, ...]
    if paired and configuration in ("DIFF", "DEFAULT"):
        ranges_v, bits = _DIFFERENTIAL_RANGES_V, 14
    elif configuration in ("RSE", "DEFAULT"):
        ranges_v, bits = (INPUT_LIMIT_V,), 13
    else:
        raise Refusal("INVALID_ATTRIBUTE_VALUE", f"ai{terminal} cannot be configured as {configuration}.")
    covering_v = [range_v for range_v in ranges_v if -range_v <= low_v < high_v <= range_v]
    if not covering_v:
        raise Refusal("INVALID_ATTRIBUTE_VALUE", f"The range {low_v} to {high_v} V is not supported.")
    return InputChannel(terminal, covering_v[0], bits)


def default_buffer_size(rate_hz: float) -> int:
    """What NI-DAQmx allots to a continuous task at least, in samples per channel."""
    return 1_000 if rate_hz <= 100 else 10_000 if rate_hz <= 10_000 else 100_000


class InputBuffer:
    """The samples of one run of a task, from its start."""

    def __init__(self, channels: list[InputChannel], rate_hz: float, size: int, total: float) -> None:
        self._terminals = [channel.terminal for channel in channels]
        self._range_v = np.array([[channel.range_v] for channel in channels])
        self._step_v = np.array([[2 * channel.range_v / 2**channel.bits] for channel in channels])
        self._rate_hz, self._size, self._total = rate_hz, size, total
        self._chunks: list[Vector] = []
        self._world_samples = 0
        self.acquired = 0
        self.available = 0
        self.failure: Refusal | None = None

    def add(self, terminals_v: Vector, after_gap: bool) -> None:
        if after_gap:
            self.failure = Refusal("INPUT_FIFO_OVERFLOW_2", "Onboard device memory overflow.")
        if self.failure is not None:
            return
        first = self._world_samples
        self._world_samples += terminals_v.shape[1]
        due = int(min(math.ceil(self._world_samples * self._rate_hz / RATE_HZ), self._total))
        # At another rate than the world's, each sample holds the world's latest.
        columns = (np.arange(self.acquired, due) * RATE_HZ / self._rate_hz).astype(int) - first
        volts = terminals_v[self._terminals].take(columns, axis=1, mode="clip")
        volts = np.rint(volts.clip(-INPUT_LIMIT_V, INPUT_LIMIT_V) / self._step_v) * self._step_v
        if len(columns):
            self._chunks.append(volts.clip(-self._range_v, self._range_v - self._step_v))
        self.acquired = due
        self.available += len(columns)
        if self.available > self._size:
            self.overflow()

    def overflow(self) -> None:
        self._chunks.clear()
        self.failure = Refusal(
            "SAMPLES_NO_LONGER_AVAILABLE", "The application is not able to keep up with the acquisition."
        )

    def take(self, count: int) -> Vector:
        """Volts (channel, sample)."""
        volts = np.concatenate([np.empty((len(self._terminals), 0)), *self._chunks], axis=1)
        self._chunks = [volts[:, count:]]
        self.available -= count
        return volts[:, :count]
