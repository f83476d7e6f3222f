"""Test-pulse windows from a circuit, made independently of the code that fits them."""

import numpy as np
from scipy import signal

RATE_HZ = 12_000
_OVERSAMPLE = 8


def window(
    total_mohm=5.0,
    *,
    access_mohm=None,
    cell_pf=0.0,
    pipette_pf=0.0,
    step_mv=-10.0,
    width_ms=20.0,
    period_ms=50.0,
    holding_mv=0.0,
    holding_change=None,
    hum_pa=0.0,
    mains_hz=50.0,
    noise_pa=2.0,
    filter_hz=2000.0,
    length_ms=125.0,
    seed=0,
):
    """Current and voltage, cut at a random phase. `holding_change` is (ms into the window, mV)."""
    rng = np.random.default_rng(seed)
    fine_hz = RATE_HZ * _OVERSAMPLE
    warm_ms = 200
    time_ms = np.arange(round((warm_ms + length_ms) * fine_hz / 1e3)) * 1e3 / fine_hz
    command = step_mv * ((time_ms + rng.uniform(0, period_ms)) % period_ms < width_ms)
    if holding_change:
        command = command + holding_change[1] * (time_ms > warm_ms + holding_change[0])

    def transient(tau_ms, charge_pf):
        keep = np.exp(-1e3 / fine_hz / tau_ms)
        return signal.lfilter([1 - keep], [1, -keep], np.diff(command, prepend=0)) * charge_pf * fine_hz / 1e3

    current = 1e3 * command / total_mohm + transient(0.03, pipette_pf)
    if access_mohm:
        share = 1 - access_mohm / total_mohm
        current += transient(1e-3 * cell_pf * access_mohm * share, cell_pf * share**2)
    current = signal.sosfilt(signal.bessel(4, filter_hz, norm="mag", fs=fine_hz, output="sos"), current)
    current += hum_pa * np.sin(2e-3 * np.pi * mains_hz * time_ms + rng.uniform(0, 7))
    kept = slice(warm_ms * fine_hz // 1000, None, _OVERSAMPLE)
    current, voltage = current[kept] + 1e3 * holding_mv / total_mohm, command[kept] + holding_mv
    # The steps of a 13-bit board at 5 mV/pA, and behind a tenfold voltage monitor.
    current = 0.49 * np.round((current + rng.normal(0, noise_pa, len(current))) / 0.49)
    return current, 0.244 * np.round((voltage + rng.normal(0, 0.3, len(voltage))) / 0.244)
