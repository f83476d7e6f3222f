"""Made-up resistance logs."""

import numpy as np

from autopatcher.ephys import Reading

# Each leg is (seconds, total MΩ at its start and end, peak MΩ or None for no transient).
AIR = [(10, 3000, 3000, None)]
SEAL = [(15, 6, 1500, 30), (10, 1500, 1500, 30)]
CELL = [(15, 180, 180, 9)]


def bath(mohm=5.0):
    return [(15, mohm, mohm, None)]


def touch(mohm=5.0):
    return [(3, mohm, 1.12 * mohm, None), (3, 1.12 * mohm, 1.12 * mohm, None)]


def log(legs, rate_hz=5.0, *, peaks=True, noise=0.003, wild_every=None):
    rng, readings = np.random.default_rng(1), []
    for seconds, start, end, peak in legs:
        for level in np.geomspace(start, end, round(seconds * rate_hz)):
            scatter = noise + min(0.08, level / 15_000)
            total = level * rng.lognormal(0, scatter)
            if wild_every and len(readings) % wild_every == wild_every - 1:
                total = rng.choice([0.5, 12.0, 200.0, 3000.0, np.nan])
            peak_mohm = (1 / (1 / total + 1 / peak) if peak else 0.96 * total) if peaks else None
            readings.append(Reading(len(readings) / rate_hz, float(total), peak_mohm))
    return readings
