"""A made-up cortex whose layers and depths are known."""

from dataclasses import dataclass

import numpy as np

NAMES = np.array(["L1", "L2/3", "L4", "L5", "L6"])
BORDERS_UM = np.array([150, 500, 700, 1000, 1300])
_PER_MM2 = np.array([700, 1500, 2400, 1000, 1600])
_AREA_UM2 = np.array([50, 110, 70, 190, 100])


@dataclass
class Cortex:
    points_um: np.ndarray
    measures: dict
    labels: np.ndarray
    depth_um: np.ndarray
    along: np.ndarray


def cortex(seed=0, width_um=1200.0, turn_deg=0.0, radius_um=None):
    """The pia lies along y = 0, or is bent into a circle of `radius_um`; then everything is turned."""
    random = np.random.default_rng(seed)
    count = round(width_um * BORDERS_UM[-1] * _PER_MM2.max() / 1e6)
    x, depth = random.uniform(0, (width_um, BORDERS_UM[-1]), (count, 2)).T
    codes = np.searchsorted(BORDERS_UM, depth)
    kept = random.random(count) < _PER_MM2[codes] / _PER_MM2.max() * (1 - depth / (radius_um or np.inf))
    x, depth, codes = x[kept], depth[kept], codes[kept]
    places = (radius_um - depth) * np.exp(1j * x / radius_um) if radius_um else x + 1j * depth
    places = places * np.exp(1j * np.radians(turn_deg))
    area = _AREA_UM2[codes] * random.lognormal(0, 0.3, len(x))
    return Cortex(
        np.column_stack([places.real, places.imag]), {"area_um2": area}, NAMES[codes], depth, x / width_um
    )
