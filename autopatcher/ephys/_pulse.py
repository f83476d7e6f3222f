"""Resistances and capacitance from the current under square test pulses."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from autopatcher.core import InputError, Vector
from autopatcher.ephys._edges import Train, find_train
from autopatcher.ephys._response import Bins, Response, fit_resistor, fit_transient
from autopatcher.ephys._result import Cell, PulseFit, PulseStatus, cell_from_transient, resistance_mohm

MAINS_HZ = (50.0, 60.0)

_CLIP_MARGIN = 0.998
_PEAK_MS = 1.0
# A pipette's own transient is faster than this, and leaves less charge after the blanked samples.
_MIN_TAU_MS = 0.13
_MIN_TAIL_PF = 0.7
_SIGNIFICANT = 4.0
_BRANCHED = 0.05


class _Onset(NamedTuple):
    """The first millisecond after an edge, averaged over the edges."""

    peak_pa: float
    delay_ms: float
    """Until half the peak: the lag of the amplifier's filter."""


def fit_pulse(
    current_pa: ArrayLike,
    voltage_mv: ArrayLike,
    rate_hz: float,
    *,
    clip_pa: float | None = None,
    mains_hz: float | None = None,
    step_sign: float | None = None,
) -> PulseFit:
    """Fit a window, cut anywhere, that holds at least one whole square pulse or pause.

    `clip_pa` is where the input saturates. If only the transients reach it the status is CLIPPED but
    `total_mohm` and `whole_cell` are still given. `mains_hz` None tries 50 and 60 Hz; 0 fits no hum.
    The longer level is taken as holding. At 50 % duty give `step_sign`, any number with the step's
    sign; otherwise the level nearer 0 mV is taken. Resistances do not depend on that choice.
    """
    current, voltage = as_traces(current_pa, voltage_mv, rate_hz)
    return fit_steps(current, voltage, rate_hz, clip_pa, mains_hz, step_sign, from_rest=False)


def as_traces(current_pa: ArrayLike, voltage_mv: ArrayLike, rate_hz: float) -> tuple[Vector, Vector]:
    current, voltage = np.asarray(current_pa, dtype=float), np.asarray(voltage_mv, dtype=float)
    if current.ndim != 1 or current.shape != voltage.shape:
        raise InputError(f"current {current.shape} and voltage {voltage.shape} must be traces of one length")
    if not 0 < rate_hz < math.inf:
        raise InputError(f"the sampling rate is {rate_hz} Hz but must be above 0")
    return current, voltage


def fit_steps(
    current: Vector,
    voltage: Vector,
    rate_hz: float,
    clip_pa: float | None,
    mains_hz: float | None,
    step_sign: float | None,
    *,
    from_rest: bool,
) -> PulseFit:
    """`from_rest` says that the trace begins settled at the holding potential, as a stored sweep does."""
    per_ms = rate_hz / 1e3
    finite = np.isfinite(current).all() and np.isfinite(voltage).all()
    train = find_train(voltage, per_ms, min_edges=1 if from_rest else 2) if finite else None
    if train is None:
        return PulseFit(PulseStatus.NO_PULSE)
    rests_high = step_sign < 0 if step_sign else train.rests_high()
    swing_mv = train.high_mv - train.low_mv
    holding_mv, step_mv = (train.high_mv, -swing_mv) if rests_high else (train.low_mv, swing_mv)
    mains = MAINS_HZ if mains_hz is None else (mains_hz,)
    bins = Bins(current, train, per_ms, mains, from_rest=from_rest)

    whole = np.diff(train.bounds[1:] if len(train.edges) == 1 else train.edges)
    settle_ms = max(bins.blank_ms, float(whole.min()) / per_ms / 4)
    settled = bins.clean & (bins.age_ms >= settle_ms)
    clipped = clip_pa is not None and max(current.max(), -current.min()) >= _CLIP_MARGIN * clip_pa
    if clip_pa is not None and clipped:
        spoilt = np.logical_or.reduceat(np.abs(current) >= _CLIP_MARGIN * clip_pa, bins.start)
        if (spoilt & settled).any():
            return PulseFit(PulseStatus.CLIPPED, holding_mv=holding_mv, step_mv=step_mv)
        bins.clean &= ~spoilt
    if not from_rest and abs(bins.sign[settled].sum()) == np.count_nonzero(settled):
        return PulseFit(PulseStatus.NO_PULSE)  # Only one of the two levels had time to settle.

    onset = _onset(current, train, bins)
    response, cell = _best_model(bins, settle_ms, swing_mv, onset)
    fit = PulseFit(
        PulseStatus.CLIPPED if clipped else PulseStatus.OK,
        total_mohm=resistance_mohm(response.step_pa / swing_mv),
        holding_pa=response.middle_pa + response.step_pa * (0.5 if rests_high else -0.5),
        holding_mv=holding_mv,
        step_mv=step_mv,
        hum_pa=response.hum_pa,
        whole_cell=cell is not None,
    )
    if clipped:
        return fit
    peak_pa = max(onset.peak_pa, response.step_pa)
    return replace(fit, peak_mohm=resistance_mohm(peak_pa / swing_mv), **(vars(cell) if cell else {}))


def _best_model(bins: Bins, settle_ms: float, swing_mv: float, onset: _Onset) -> tuple[Response, Cell | None]:
    resistor = fit_resistor(bins, 0.0 if bins.from_rest else settle_ms)
    if _has_tail(bins, resistor):
        transient = fit_transient(bins)
        anchored = _anchor(bins, transient)
        if cell := _cell(bins, transient, anchored.step_pa, swing_mv, onset):
            return anchored, cell
    return _anchor(bins, resistor), None


def _early_excess(bins: Bins, response: Response, span_ms: float) -> tuple[float, float]:
    """Mean current above the model just after the blanked samples, and its standard error."""
    weights = bins.count * (bins.clean & (bins.stretch > 0) & (bins.age_ms < bins.blank_ms + span_ms))
    samples = max(float(weights.sum()), 1.0)
    return float(weights @ (response.residual_pa * bins.sign)) / samples, response.noise_pa / samples**0.5


def _has_tail(bins: Bins, resistor: Response) -> bool:
    """Whether the slower search for a cell is worth its time."""
    excess_pa, error_pa = _early_excess(bins, resistor, 0.5)
    clipped_early = error_pa == resistor.noise_pa
    return clipped_early or excess_pa > max(2 * error_pa, 0.02 * resistor.step_pa)


def _anchor(bins: Bins, response: Response) -> Response:
    """In a stored sweep, take the step's last fifth against the baseline, as is the custom.

    A neuron goes on settling after its main transient, and its holding current wanders.
    """
    if not bins.from_rest:
        return response
    begin, end = bins.train.bounds[1:3].tolist()
    in_last_fifth = np.clip(bins.start + bins.count - (end - (end - begin) / 5), 0, bins.count)
    late = in_last_fifth * (bins.clean & (bins.stretch == 1))
    before = bins.count * (~bins.leading & (bins.stretch == 0))
    if not (late.any() and before.any()):
        return response
    late_pa, before_pa = (float(np.average(response.residual_pa, weights=w)) for w in (late, before))
    return replace(
        response,
        middle_pa=response.middle_pa + (late_pa + before_pa) / 2,
        step_pa=response.step_pa + (late_pa - before_pa) * (1 if bins.train.high[1] else -1),
    )


def _cell(bins: Bins, fit: Response, step_pa: float, swing_mv: float, onset: _Onset) -> Cell | None:
    """Charges are in fC, so that a charge per millivolt is in pF."""
    tau_ms, edges = fit.tau_ms, len(bins.train.edges)
    left = math.exp(-bins.blank_ms / tau_ms)
    tail_fc = fit.transient_pa * tau_ms * left
    tail_samples = edges * min(tau_ms, 5.0) * bins.per_ms / 2
    if (
        tau_ms < _MIN_TAU_MS
        or tail_fc < _MIN_TAIL_PF * swing_mv
        or fit.transient_pa * left < _SIGNIFICANT * fit.noise_pa / math.sqrt(tail_samples)
    ):
        return None
    missed_fc = fit.residual_pa * bins.sign * bins.count / (bins.per_ms * edges)
    after_edge = (bins.stretch > 0) & ~bins.leading
    blanked_fc = missed_fc[after_edge & (bins.age_ms == 0)].sum()
    blanked_fc -= missed_fc[bins.leading & (bins.stretch < edges)].sum()
    later_fc = missed_fc[after_edge & bins.clean & (bins.age_ms < 8 * tau_ms)].sum()
    if (after_edge & (bins.age_ms > 0) & ~bins.clean).any():
        blanked_fc = 0.0  # Clipping hid it.
    # The filter delays the steady current too, which reads as missing charge.
    measured_fc = float(fit.transient_pa * tau_ms + blanked_fc + later_fc) + step_pa * onset.delay_ms
    # Charge beyond what the exponential accounts for is the pipette's.
    start_pa = fit.transient_pa * math.exp(-onset.delay_ms / tau_ms)
    charge_fc = min(measured_fc, start_pa * tau_ms + float(later_fc))
    steady_ns = step_pa / swing_mv
    cell = cell_from_transient(steady_ns, min(start_pa, charge_fc / tau_ms) / swing_mv, charge_fc / swing_mv)
    excess_pa, error_pa = _early_excess(bins, fit, 0.1)
    # Synaptic currents swell the fit's residual, yet hardly touch so short a span.
    error_pa *= min(1.0, bins.fast_noise_pa() / max(fit.noise_pa, 1e-9))
    if cell and excess_pa > max(3 * error_pa, _BRANCHED * fit.transient_pa * left):
        # With dendrites no single exponential reaches back to the start: the soma charges first.
        jump_pa = max(start_pa, onset.peak_pa - step_pa)
        return cell_from_transient(steady_ns, jump_pa / swing_mv, measured_fc / swing_mv) or cell
    return cell


def _onset(current: Vector, train: Train, bins: Bins) -> _Onset:
    before, after = 2 * bins.lead, math.ceil(_PEAK_MS * bins.per_ms)
    inside = (train.edges >= before) & (train.edges + after <= len(current))
    if not inside.any():
        return _Onset(0.0, 0.0)
    signs = np.where(train.high[1:][inside], 1.0, -1.0)
    folded = signs @ current[train.edges[inside, None] + np.arange(-before, after)] / len(signs)
    rise = folded[bins.lead - 1 :] - folded[: bins.lead].mean()
    peak_pa = float(rise[1:].max())
    past = int(np.argmax(rise[1:] >= peak_pa / 2)) + 1
    under, over = rise[past - 1 : past + 1].tolist()
    crossing = past - (over - peak_pa / 2) / (over - under) if under < peak_pa / 2 <= over else past
    return _Onset(peak_pa, min(max((crossing - bins.lead - 0.5) / bins.per_ms, 0.0), bins.blank_ms))
