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
    half_width_ms: float
    reset_mv: float
    adaptation_mv: float
    """Hyperpolarising drive that each spike adds."""
    adaptation_ms: float


_FIRING = {
    CellType.PYRAMIDAL: _Firing((50, 220), (80, 200), 1.1, -54, 4.0, 150),
    CellType.FAST_SPIKING: _Firing((60, 160), (35, 80), 0.35, -64, 0.2, 40),
    CellType.REGULAR_SPIKING: _Firing((150, 500), (30, 80), 0.7, -58, 3.0, 120),
    CellType.NEUROGLIAFORM: _Firing((150, 400), (20, 50), 0.8, -66, 1.0, 60),
}
_THRESHOLD_MV = -45.0
_SHARPNESS_MV = 1.5
_PEAK_MV = 35.0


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
        self._spike_age_ms: float | None = None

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
        self.potential_mv = float(after_mv[-1])
        mean_mv = goal_mv + (before_mv - after_mv) * tau_ms / sample_ms
        current_pa: Vector = (command_mv - mean_mv) * 1000 / access_mohm
        return current_pa

    def inject(self, current_pa: Vector, sample_ms: float) -> Vector:
        """The membrane potential in mV while `current_pa` flows in."""
        firing = self._firing
        pace = sample_ms / (self.input_mohm * self.capacitance_pf / 1000)
        fade = 1 - sample_ms / firing.adaptation_ms
        potential, trace = self.potential_mv, []
        for drive_mv in (current_pa * self.input_mohm / 1000).tolist():
            self._adaptation_mv *= fade
            if self._spike_age_ms is not None:
                self._spike_age_ms += sample_ms
                potential = self._spike_shape_mv(self._spike_age_ms / firing.half_width_ms)
                if self._spike_age_ms > 4 * firing.half_width_ms:
                    self._spike_age_ms = None
            elif potential > _THRESHOLD_MV + 5 * _SHARPNESS_MV:
                self._spike_age_ms = 0.0
                self._adaptation_mv += firing.adaptation_mv
            else:
                sodium_mv = _SHARPNESS_MV * math.exp((potential - _THRESHOLD_MV) / _SHARPNESS_MV)
                potential += pace * (self.rest_mv - potential + sodium_mv + drive_mv - self._adaptation_mv)
            trace.append(potential)
        self.potential_mv = potential
        return np.array(trace)

    def _spike_shape_mv(self, age: float) -> float:
        """`age` is in half-widths: a fast rise, and a slower fall to the reset potential."""
        foot_mv, width = (
            (_THRESHOLD_MV + 5 * _SHARPNESS_MV, 0.3) if age < 0.6 else (self._firing.reset_mv, 0.9)
        )
        return foot_mv + (_PEAK_MV - foot_mv) * math.exp(-(((age - 0.6) / width) ** 2))
