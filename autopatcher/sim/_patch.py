"""The membrane patch under a pipette's tip: sealing, rupture, harvest, resealing, tearing."""

import math

import numpy as np

from autopatcher.core import Vector
from autopatcher.sim._neuron import Neuron
from autopatcher.sim._tissue import Cell

_TEAR_STRETCH_UM = 14.0
_NECK_FROM_UM = 8.0
_DRAWING_MBAR = 30.0
_DYING_S = 20.0


class Patch:
    """Exists from the moment the membrane settles on the glass until it comes away."""

    def __init__(
        self,
        cell: Cell,
        neuron: Neuron,
        anchor_um: Vector,
        *,
        aim: float,
        cleanliness: float,
        rng: np.random.Generator,
    ) -> None:
        """`aim` and `cleanliness` run from 0 (a grazing touch, a used tip) to 1."""
        self.cell = cell
        self.neuron = neuron
        self.anchor_um = anchor_um
        """Where the tip met the cell, from the cell's centre."""
        self.seal_mohm = 0.3
        self.access_mohm: float | None = None
        """None until the patch ruptures."""
        self.torn = False
        self._rng = rng
        self.seal_chance = 0.95 * min(cell.health / 0.6, 1.0) * (0.45 + 0.55 * aim) * cleanliness
        sealable = rng.random() < self.seal_chance
        self.best_seal_mohm = (
            rng.uniform(1300, 5000) if sealable else 15 * math.exp(rng.uniform(0, 3.6) * cleanliness)
        )
        self.growth_per_s = 0.24 * rng.lognormal(0, 0.55) * (0.6 + 0.4 * aim)
        self.rupture_mbar = -80 - 420 * rng.beta(1.3, 2.6)
        self.tears_at_mohm = rng.uniform(80, 900) if rng.random() < 0.05 else math.inf
        self.opens_at_mohm = rng.uniform(600, 1300) if rng.random() < 0.06 else math.inf
        self.survives_rupture = rng.random() > 0.07
        self.lifetime_s = rng.exponential(3600 * cell.health**2 + 30)
        self._first_grip_mohm = min(rng.uniform(4, 30), self.best_seal_mohm)
        self._fatigue = 0.0
        self._best_access_mohm = 10 + 25 * rng.beta(1.5, 3)
        self._access_drift_per_s = rng.normal(0.01, 0.015)
        # A stream of its own, so that what is rolled here does not change how the cell seals and ages.
        later = rng.spawn(1)[0]
        self.nucleus_after_mbar_s = later.uniform(400, 1800) if later.random() < 0.85 else math.inf
        self.safe_pull_um_s = 1.5 * later.beta(3, 3)
        self.pinches_at_um = later.uniform(16, 32)
        self.drawn_mbar_s = 0.0
        self.resealed = False
        """The membrane has closed on both sides, and a piece of it has come away with the tip."""
        self._stretch_um = 0.0
        self._pull_um_s = 0.0

    @property
    def holds_nucleus(self) -> bool:
        return self.drawn_mbar_s >= self.nucleus_after_mbar_s

    @property
    def drawn_cytoplasm(self) -> float:
        """As a share of the cell's."""
        return -0.8 * math.expm1(-self.drawn_mbar_s / 1000)

    @property
    def series_mohm(self) -> float | None:
        """The access resistance, with that of a neck of membrane that is being drawn out."""
        if self.access_mohm is None:
            return None
        return self.access_mohm * math.exp(max(self._stretch_um - _NECK_FROM_UM, 0.0) / 5)

    def step(self, seconds: float, pressure_mbar: float, holding_mv: float, stretch_um: float) -> None:
        if self.resealed:
            self.torn = pressure_mbar > (200 if self.holds_nucleus else 15)
            return
        self._pull_um_s += (stretch_um - self._stretch_um - self._pull_um_s * seconds) / 3
        self._stretch_um = stretch_um
        flows = self.access_mohm is not None and self._pull_um_s < self.safe_pull_um_s
        blow_off_mbar = 8 if self.seal_mohm < 200 else 70
        if (stretch_um > _TEAR_STRETCH_UM and not flows) or pressure_mbar > blow_off_mbar:
            self.torn = True
        elif self.access_mohm is None:
            self._seal(seconds, pressure_mbar, holding_mv)
        elif stretch_um > self.pinches_at_um:
            self.resealed, self.access_mohm = True, None
        else:
            self._age(seconds, pressure_mbar, self.access_mohm)

    def zap(self, amplitude_mv: float, duration_ms: float) -> None:
        strength = max(abs(amplitude_mv) - 200, 0) / 600 * math.sqrt(duration_ms / 0.5)
        if self.access_mohm is None and self._rng.random() < min(0.35 * strength, 0.9):
            self.rupture()

    def rupture(self) -> None:
        if self.seal_mohm < 300 or not self.survives_rupture:
            self.torn = True
        else:
            self.access_mohm = min(self._best_access_mohm + self._rng.exponential(11), 60.0)

    def _seal(self, seconds: float, pressure_mbar: float, holding_mv: float) -> None:
        suction = max(-pressure_mbar, 0.0)
        if self.seal_mohm < 0.9 * self._first_grip_mohm:
            self.seal_mohm += (self._first_grip_mohm - self.seal_mohm) * seconds / 2
        by_suction = 1.0 if self.seal_mohm > 700 else 0.25 + 0.75 * min(suction / 22, 1.0)
        by_voltage = 1.0 if self.seal_mohm < 60 else 0.35 + 0.65 * min(max(-holding_mv, 0.0) / 60, 1.0)
        room = 1 - self.seal_mohm / self.best_seal_mohm
        self.seal_mohm *= math.exp(self.growth_per_s * by_suction * by_voltage * room * seconds)

        # Suction short of the rupture pressure still wears the patch down, given time.
        load = suction / -self.rupture_mbar
        if load > 0.55:
            self._fatigue += seconds * 8 * load**7
        if self.seal_mohm > self.tears_at_mohm:
            self.torn = True
        elif self._fatigue > 1 or self.seal_mohm > self.opens_at_mohm:
            self.rupture()

    def _age(self, seconds: float, pressure_mbar: float, access_mohm: float) -> None:
        self.drawn_mbar_s += max(-pressure_mbar - _DRAWING_MBAR, 0.0) * seconds
        if self.holds_nucleus:
            # It lodges in the opening.
            self._best_access_mohm = 120.0
        clearing_per_s = max(abs(pressure_mbar) - 8, 0.0) / 200
        access_mohm -= (access_mohm - self._best_access_mohm) * min(clearing_per_s * seconds, 1.0)
        self.access_mohm = max(access_mohm + self._access_drift_per_s * seconds, 10.0)
        self.seal_mohm += (self.best_seal_mohm - self.seal_mohm) * seconds / 60
        self.lifetime_s -= seconds
        if self.lifetime_s < _DYING_S:
            self.neuron.decline(seconds)
        # Hard suction on an open cell draws it into the pipette within a second or so.
        harm_per_s = (max(-pressure_mbar - 90, 0.0) / 250) ** 2
        if self.lifetime_s < 0 or self._rng.random() < harm_per_s * seconds:
            self.torn = True
