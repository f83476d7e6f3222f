"""Stored sweeps: one step from rest, or a ramp down and up."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from autopatcher.core import Vector
from autopatcher.ephys._edges import Indices
from autopatcher.ephys._pulse import as_traces, fit_steps
from autopatcher.ephys._result import PulseFit, PulseStatus, cell_from_transient, resistance_mohm

_MIN_RAMP_MS = 5.0
_MIN_RAMP_MV = 1.0
_RAMP_TAUS_MS = np.geomspace(0.05, 30.0, 48)


def fit_sweep(
    current_pa: ArrayLike, voltage_mv: ArrayLike, rate_hz: float, *, mains_hz: float | None = None
) -> PulseFit:
    """Fit a sweep that begins at rest: its first step, or else a ramp that goes out and back.

    The voltage is the command waveform; for steps a recorded voltage serves too. A ramp gives only
    a rough access resistance, on the high side, as the amplifier's filter adds to the cell's lag.
    """
    current, voltage = as_traces(current_pa, voltage_mv, rate_hz)
    changes = np.flatnonzero(np.abs(np.diff(voltage)) > 1e-6) + 1
    # Whatever else the protocol does, its first step ends at the second change or the third.
    for stop in (*changes[2:0:-1].tolist(), len(voltage)):
        fit = fit_steps(current[:stop], voltage[:stop], rate_hz, None, mains_hz, None, from_rest=True)
        if fit.status is not PulseStatus.NO_PULSE:
            return _without_saturation(fit, current[:stop])
    corners = _ramp_corners(voltage, rate_hz / 1e3)
    if corners is None or not np.isfinite(current).all():
        return PulseFit(PulseStatus.NO_PULSE)
    return _without_saturation(_fit_ramp(current, voltage, corners, rate_hz / 1e3), current)


def _without_saturation(fit: PulseFit, current: Vector) -> PulseFit:
    """A file does not say where its amplifier saturates, but a noisy trace that rests on its extreme has."""
    for rail in (current.min(), current.max()):
        railed = current == rail
        rest = current[~railed]
        noisy = np.count_nonzero(np.diff(rest)) > len(rest) / 2
        if abs(rail) >= 200 and railed.mean() > 0.05 and (noisy or not len(rest)):
            return PulseFit(PulseStatus.CLIPPED, holding_mv=fit.holding_mv, step_mv=fit.step_mv)
    return fit


def _ramp_corners(voltage: Vector, per_ms: float) -> Indices | None:
    """Start, turning point and end of two straight limbs that leave the holding potential and return."""
    if len(voltage) < 2 * _MIN_RAMP_MS * per_ms + 8 or not np.isfinite(voltage).all():
        return None
    away = np.abs(voltage - voltage[0])
    turn = int(np.argmax(away))
    resting = np.flatnonzero(away <= 1e-4 * away[turn])
    if away[turn] < _MIN_RAMP_MV or resting[-1] < turn:
        return None
    corners = np.array([resting[resting < turn][-1], turn, resting[resting > turn][0]])
    straight = np.interp(np.arange(corners[2]), corners, voltage[corners])
    bent = np.abs(voltage[: corners[2]] - straight).max() > 0.03 * away[turn]
    return None if bent or np.diff(corners).min() < max(8, _MIN_RAMP_MS * per_ms) else corners


def _fit_ramp(current: Vector, voltage: Vector, corners: Indices, per_ms: float) -> PulseFit:
    """The current is the voltage over the resistance, plus the lagging slope times the capacitance."""
    _, turn, end = corners.tolist()
    # The tail after the ramp belongs to it for as long as the voltage rests.
    moved = np.flatnonzero(np.abs(voltage[end:] - voltage[0]) > 0.01)
    stop = min(end + int(moved[0]) if len(moved) else len(voltage), 2 * end - turn)
    current, offset_mv = current[:stop], voltage[:stop] - voltage[0]
    bends = np.diff(np.diff(voltage[corners]) / np.diff(corners) * per_ms, prepend=0, append=0)
    since_ms = np.maximum(np.arange(stop) - corners[:, None], 0) / per_ms

    def regress(tau_ms: float) -> tuple[float, float, list[float]]:
        design = np.array([np.ones(stop), offset_mv, bends @ -np.expm1(-since_ms / tau_ms)])
        values = np.linalg.solve(design @ design.T, design @ current)
        return float(np.sum((values @ design - current) ** 2)), tau_ms, values.tolist()

    _, tau_ms, (holding_pa, steady_ns, charge_pf) = min(map(regress, _RAMP_TAUS_MS.tolist()))
    cell = cell_from_transient(steady_ns, charge_pf / tau_ms, charge_pf)
    fit = PulseFit(
        PulseStatus.OK,
        total_mohm=resistance_mohm(steady_ns),
        holding_pa=holding_pa,
        holding_mv=float(voltage[0]),
        step_mv=float(offset_mv[turn]),
    )
    return replace(fit, whole_cell=True, **vars(cell)) if cell else fit
