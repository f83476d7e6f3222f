"""The amplifier's circuit: from what hangs on the electrode to the two monitor voltages."""

import math
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Vector
from autopatcher.devices import ClampMode, Stimulus
from autopatcher.sim._neuron import Neuron

GAINS_MV_PER_PA = (
    0.005,
    0.01,
    0.02,
    0.05,
    0.1,
    0.2,
    0.5,
    1.0,
    2.0,
    5.0,
    10.0,
    20.0,
    50.0,
    100.0,
    200.0,
    500.0,
)
VOLTAGE_MONITOR_GAIN = 10.0
_PULSE_PERIOD_IN_WIDTHS = 2.5
# A Bessel filter near 3 kHz, as sampled at 12 kS/s.
_FILTER = np.array([0.2, 0.55, 0.22, 0.03])
_THERMAL_PA_AT_1_MOHM = 7.0
_VOLTAGE_NOISE_MV = 0.06
_FULL_SCALE_MV = 10_240.0


@dataclass(frozen=True)
class Load:
    """What the electrode sees."""

    leak_mohm: float
    """Through the tip to the bath, past any seal."""
    pipette_pf: float
    offset_mv: float
    neuron: Neuron | None = None
    access_mohm: float = math.inf


class Playback:
    """A sweep in progress."""

    def __init__(self, stimulus: Stimulus) -> None:
        self.rate_hz = stimulus.rate_hz
        self._command = stimulus.samples()
        self.response = np.zeros(len(self._command))
        self._done = 0

    @property
    def finished(self) -> bool:
        return self._done >= len(self._command)

    def next_command(self, count: int) -> Vector:
        command, left = np.zeros(count), self._command[self._done : self._done + count]
        command[: len(left)] = left
        return command

    def keep(self, response: Vector) -> None:
        room = self.response[self._done : self._done + len(response)]
        room[:] = response[: len(room)]
        self._done += len(response)


class Headstage:
    def __init__(self, rng: np.random.Generator, mains_hz: float, hum_pa: float) -> None:
        self.mode = ClampMode.VOLTAGE
        self.holding_mv = 0.0
        self.holding_pa = 0.0
        self.gain_mv_per_pa = 5.0
        self.pulse_on = False
        self.pulse_mv = -10.0
        self.pulse_ms = 20.0
        self.zero_mv = 0.0
        self.fast_pf = 0.0
        self.slow_share = 0.0
        """How much of the cell's transient C-slow cancels."""
        self.hum_pa = hum_pa
        self.playback: Playback | None = None
        self._mains_hz = mains_hz * (1 + rng.normal(0, 0.0004))
        self._rng = rng
        self._last_command_mv = 0.0
        self._filter_memory = np.zeros(len(_FILTER) - 1)

    @property
    def full_scale(self) -> float:
        """The largest response that can be recorded in the present mode, in pA or mV."""
        return _FULL_SCALE_MV / (
            self.gain_mv_per_pa if self.mode is ClampMode.VOLTAGE else VOLTAGE_MONITOR_GAIN
        )

    def monitors_v(self, times_s: Vector, load: Load) -> tuple[Vector, Vector]:
        """The current and the voltage monitor at evenly spaced times."""
        if self.playback is None or self.playback.finished:
            current_pa, voltage_mv = self._signals(times_s, self._test_pulse(times_s), load)
        else:
            current_pa, voltage_mv = self._play(self.playback, times_s, load)
        return current_pa * (self.gain_mv_per_pa / 1000), voltage_mv * (VOLTAGE_MONITOR_GAIN / 1000)

    def _test_pulse(self, times_s: Vector) -> Vector:
        if self.mode is ClampMode.CURRENT or not self.pulse_on:
            return np.zeros(len(times_s))
        middles_ms = (times_s + float(times_s[1] - times_s[0]) / 2) * 1000
        return np.where(
            middles_ms % (_PULSE_PERIOD_IN_WIDTHS * self.pulse_ms) < self.pulse_ms, self.pulse_mv, 0.0
        )

    def _play(self, playback: Playback, times_s: Vector, load: Load) -> tuple[Vector, Vector]:
        """The circuit runs at the sweep's own rate, and the monitors show some of its samples."""
        count = round(float(times_s[1] - times_s[0]) * len(times_s) * playback.rate_hz)
        own_times_s = times_s[0] + np.arange(count) / playback.rate_hz
        current_pa, voltage_mv = self._signals(own_times_s, playback.next_command(count), load)
        if self.mode is ClampMode.VOLTAGE:
            response = current_pa
        else:
            response = voltage_mv + _VOLTAGE_NOISE_MV * self._rng.standard_normal(count)
        playback.keep(np.clip(response, -self.full_scale, self.full_scale))
        shown = np.arange(len(times_s)) * count // len(times_s)
        return current_pa[shown], voltage_mv[shown]

    def _signals(self, times_s: Vector, command: Vector, load: Load) -> tuple[Vector, Vector]:
        """The current in pA and the voltage in mV, for a command given from the holding level."""
        sample_ms = float(times_s[1] - times_s[0]) * 1000
        if self.mode is ClampMode.VOLTAGE:
            voltage_mv = self.holding_mv + command
            current_pa = self._clamp_current_pa(voltage_mv, load, sample_ms)
        else:
            current_pa = self.holding_pa + command
            voltage_mv = self._free_potential_mv(current_pa, load, sample_ms)

        noise_pa = math.hypot(1.5, _THERMAL_PA_AT_1_MOHM / math.sqrt(load.leak_mohm))
        current_pa += noise_pa * self._rng.standard_normal(len(times_s))
        current_pa += self.hum_pa * np.sin(2 * math.pi * self._mains_hz * times_s)
        padded = np.concatenate((self._filter_memory, current_pa))
        self._filter_memory = padded[-len(self._filter_memory) :]
        return np.convolve(padded, _FILTER, "valid"), voltage_mv

    def _clamp_current_pa(self, command_mv: Vector, load: Load, sample_ms: float) -> Vector:
        tip_mv = command_mv + (load.offset_mv - self.zero_mv)
        change_mv = command_mv - np.concatenate(([self._last_command_mv], command_mv[:-1]))
        self._last_command_mv = float(command_mv[-1])
        current_pa = tip_mv * (1000 / load.leak_mohm) + change_mv * (
            (load.pipette_pf - self.fast_pf) / sample_ms
        )
        if load.neuron is not None:
            cell_pa = load.neuron.clamp(tip_mv, load.access_mohm, sample_ms)
            steady_pa = (tip_mv - load.neuron.rest_mv) * 1000 / (load.access_mohm + load.neuron.input_mohm)
            current_pa += cell_pa - self.slow_share * (cell_pa - steady_pa)
        return current_pa

    def _free_potential_mv(self, current_pa: Vector, load: Load, sample_ms: float) -> Vector:
        if load.neuron is None:
            tip_mv = np.clip(current_pa * load.leak_mohm / 1000, -1000, 1000)
        else:
            leak_pa = load.neuron.potential_mv * 1000 / load.leak_mohm
            tip_mv = (
                load.neuron.inject(current_pa - leak_pa, sample_ms) + current_pa * load.access_mohm / 1000
            )
        return tip_mv - (load.offset_mv - self.zero_mv)
