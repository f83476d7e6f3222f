"""A cell's electrical make-up, and its membrane potential under either clamp."""

import math
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Vector
from autopatcher.sim._tissue import Cell, CellType


@dataclass(frozen=True)
class _Firing:
    input_mohm: tuple[float, float]
    capacitance_pf: tuple[float, float]
    rise_ms: float
    fall_ms: float
    peak_mv: float
    reset_mv: float
    adaptation_mv: float
    """Hyperpolarising drive that each spike adds."""
    adaptation_ms: float
    sag: float
    """How much of a hyperpolarisation the h-current pushes back."""


_FIRING = {
    CellType.PYRAMIDAL: _Firing((50, 220), (80, 200), 0.45, 1.9, 40, -54, 4.0, 150, 0.2),
    CellType.FAST_SPIKING: _Firing((60, 160), (35, 80), 0.27, 0.42, 22, -64, 0.2, 40, 0.05),
    CellType.REGULAR_SPIKING: _Firing((150, 500), (30, 80), 0.35, 0.85, 36, -58, 7.0, 120, 0.3),
    CellType.NEUROGLIAFORM: _Firing((150, 400), (20, 50), 0.5, 1.2, 20, -66, 16.0, 70, 0.05),
}
_THRESHOLD_MV = -45.0
_SHARPNESS_MV = 1.5
_FOOT_MV = _THRESHOLD_MV + 5 * _SHARPNESS_MV
_NO_SODIUM_MV = _THRESHOLD_MV - 8 * _SHARPNESS_MV
_SAG_MS = 50.0
_DEAD_MV = -10.0


class Neuron:
    """One compartment: passive under voltage clamp, adaptive exponential integrate-and-fire otherwise."""

    def __init__(self, cell: Cell, rng: np.random.Generator) -> None:
        self._firing = _FIRING[cell.kind]
        size = min(max((sum(cell.radii_um) / 1.5 - 10) / 15 + rng.normal(0, 0.15), 0.0), 1.0)
        self.input_mohm = float(np.interp(size, (0, 1), self._firing.input_mohm[::-1]))
        self.capacitance_pf = float(np.interp(size, (0, 1), self._firing.capacitance_pf))
        self.rest_mv = -70 + 20 * (1 - cell.health) ** 2 + rng.normal(0, 3)
        self.potential_mv = self.rest_mv
        self._adaptation_mv = 0.0
        self._sag_mv = 0.0
        self._slowness = rng.lognormal(0, 0.1)
        self._peak_mv = self._firing.peak_mv + rng.normal(0, 3)
        self._spike_left_mv: list[float] = []

    def decline(self, seconds: float) -> None:
        """A dying cell depolarises and grows leaky."""
        self.rest_mv += (_DEAD_MV - self.rest_mv) * seconds / 15
        self.input_mohm *= 1 - seconds / 20

    def clamp(self, command_mv: Vector, access_mohm: float, sample_ms: float) -> Vector:
        """The mean current in pA through the access resistance during each sample."""
        share = self.input_mohm / (self.input_mohm + access_mohm)
        tau_ms = access_mohm * share * self.capacitance_pf / 1000
        goal_mv = self.rest_mv + (command_mv - self.rest_mv) * share
        keep = math.exp(-sample_ms / tau_ms)
        # The first-order recursion in closed form, which is exact for a command held over each sample.
        decay = keep ** np.arange(1, len(goal_mv) + 1)
        after_mv = decay * (self.potential_mv + np.cumsum((1 - keep) * goal_mv / decay))
        before_mv = np.concatenate(([self.potential_mv], after_mv[:-1]))
        self.potential_mv, self._spike_left_mv = float(after_mv[-1]), []
        self._adaptation_mv *= math.exp(-len(goal_mv) * sample_ms / self._firing.adaptation_ms)
        self._sag_mv = 0.0
        mean_mv = goal_mv + (before_mv - after_mv) * tau_ms / sample_ms
        current_pa: Vector = (command_mv - mean_mv) * 1000 / access_mohm
        return current_pa

    def inject(self, current_pa: Vector, sample_ms: float) -> Vector:
        """The membrane potential in mV while `current_pa` flows in."""
        firing, rest = self._firing, self.rest_mv
        pace = -math.expm1(-sample_ms / (self.input_mohm * self.capacitance_pf / 1000))
        fade, sag_pace, sag_share = 1 - sample_ms / firing.adaptation_ms, sample_ms / _SAG_MS, firing.sag
        # Resting above threshold inactivates the sodium channels.
        foot, no_sodium = (_FOOT_MV, _NO_SODIUM_MV) if rest < _THRESHOLD_MV else (math.inf, math.inf)
        # Plain floats in locals: this loop runs for every sample.
        potential, adaptation, sag = self.potential_mv, self._adaptation_mv, self._sag_mv
        spike, trace = self._spike_left_mv, []
        for goal in (rest + current_pa * (self.input_mohm / 1000)).tolist():
            adaptation *= fade
            if spike:
                potential = spike.pop()
            elif potential > foot:
                spike.extend(self._spike_mv(potential, sample_ms)[::-1].tolist())
                adaptation += firing.adaptation_mv
                potential = spike.pop()
            else:
                sag += sag_pace * ((sag_share * (potential - rest) if potential < rest else 0.0) - sag)
                pull = goal - potential - adaptation - sag
                if potential > no_sodium:
                    pull += _SHARPNESS_MV * math.exp((potential - _THRESHOLD_MV) / _SHARPNESS_MV)
                potential += pace * pull
            trace.append(potential)
        self.potential_mv, self._adaptation_mv, self._sag_mv = potential, adaptation, sag
        return np.array(trace)

    def _spike_mv(self, foot_mv: float, sample_ms: float) -> Vector:
        """Half a cosine up to the peak, and another down to the reset potential."""
        rise_ms, fall_ms = self._slowness * self._firing.rise_ms, self._slowness * self._firing.fall_ms
        times_ms = np.arange(1, math.ceil((rise_ms + fall_ms) / sample_ms) + 1) * sample_ms
        height = np.sin(np.interp(times_ms, (0, rise_ms, rise_ms + fall_ms), (0, math.pi / 2, math.pi))) ** 2
        base_mv = np.where(times_ms < rise_ms, foot_mv, self._firing.reset_mv)
        spike_mv: Vector = base_mv + (self._peak_mv - base_mv) * height
        return spike_mv
