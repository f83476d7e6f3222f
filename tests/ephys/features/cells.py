"""Sweeps whose features are known: an RC membrane with spikes of a set shape at set times."""

import numpy as np
from scipy.signal import lfilter

from autopatcher.core import ClampMode
from autopatcher.io.recordings import Sweep

RATE_HZ = 20_000.0
REST_MV, INPUT_MOHM, TAU_MS = -70.0, 150.0, 12.0
# From threshold at -45 mV to a peak of 35 mV, 1 ms wide at half height, then 10 mV below threshold.
SPIKE = np.interp(np.arange(-60, 140) / 20, [-3, -0.5, 0, 1.6875, 7], [-50, -45, 35, -55, -50])


def steps(*levels, total_ms=1000):
    """A command from (start ms, end ms, pA)."""
    command = np.zeros(total_ms * 20)
    for start_ms, end_ms, level_pa in levels:
        command[round(start_ms * 20) : round(end_ms * 20)] = level_pa
    return command


def sweep(command, spikes_ms=(), *, holding=0.0, noise_mv=0.05, seed=0, **fields):
    keep = np.exp(-0.05 / TAU_MS)
    voltage = REST_MV + np.minimum(lfilter([1 - keep], [1, -keep], command) * INPUT_MOHM / 1e3, 20)
    for peak_ms in spikes_ms:
        voltage[round(peak_ms * 20) - 60 : round(peak_ms * 20) + 140] = SPIKE
    voltage += np.random.default_rng(seed).normal(0, noise_mv, len(voltage))
    return Sweep(ClampMode.CURRENT, RATE_HZ, voltage, command + holding, holding, **fields)


def family(levels_pa=range(-100, 301, 50), **options):
    """Steps from 200 to 700 ms. From 150 pA on, one spike for each 25 pA above 125."""
    return [
        sweep(steps((200, 700, pa)), np.linspace(230, 680, max(0, (pa - 125) // 25)), seed=seed, **options)
        for seed, pa in enumerate(levels_pa)
    ]
