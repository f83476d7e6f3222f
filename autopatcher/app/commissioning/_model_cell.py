"""The guided step for the amplifier: its current monitor against a known resistance."""

from collections.abc import Iterator
from statistics import median

from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._visit import Visit
from autopatcher.core import AutopatcherError, wait_until
from autopatcher.ephys import PulseFit
from autopatcher.rig import Pipette

_SIGNALS_MV = (600.0, 2500.0)
_PULSES = 7
_LIMIT_S = 20.0


def check_monitor_gain(visit: Visit, index: int) -> Iterator[Check]:
    """At two gains, since a wrong cable or divider is the same at both and a wrong gain list is not."""
    title = f"{visit.config.rig.pipettes[index].name}, monitor gain"
    true_mohm = visit.number("model_cell", "What is the model cell's resistance?", "MΩ", (1, 1000))
    pulse_mv = visit.config.rig.clamp.pulse_mv
    with visit.whole_rig() as (rig, _):
        pipette, current_pa = rig.pipettes[index], 1000 * abs(pulse_mv) / true_mohm
        pipette.clamp.prepare_for_bath()
        pipette.clamp.zero_offset()
        (low_mohm, step_mv), (high_mohm, _) = (
            _measure(visit, pipette, signal_mv / current_pa) for signal_mv in _SIGNALS_MV
        )
        pipette.clamp.prepare_for_bath()
    detail = f"{true_mohm:g} MΩ read as {low_mohm:.4g} and {high_mohm:.4g} MΩ at two gains"
    share = 2 * true_mohm / (low_mohm + high_mohm)
    if abs(step_mv / pulse_mv - 1) > 0.1:
        advice = "compare with PatchMaster's window; if it is right there, set voltage_monitor_scale"
        yield Check(title, False, f"a test pulse of {pulse_mv:g} mV shows as {step_mv:.1f} mV: {advice}")
    elif abs(low_mohm / high_mohm - 1) > 0.1:
        yield Check(title, False, f"{detail}: check that current_input is wired to the current monitor")
    elif abs(share - 1) > 0.03:
        scale = visit.config.hardware.pipettes[index].daq.current_monitor_scale * share
        key = ("hardware", "pipettes", index, "daq", "current_monitor_scale")
        visit.findings.correct(key, float(f"{scale:.3g}"))
        yield Check(title, True, f"{detail}; corrected")
    else:
        yield Check(title, True, detail)


def _measure(visit: Visit, pipette: Pipette, gain_mv_per_pa: float) -> tuple[float, float]:
    """The resistance in MΩ and the step in mV."""
    pipette.clamp.set_gain(gain_mv_per_pa)
    take, fits = pipette.monitor.stream(), list[PulseFit]()

    def enough() -> bool:
        fits.extend(each.fit for each in take() if each.valid and each.fit)
        return len(fits) >= _PULSES

    if not wait_until(visit.clock, enough, _LIMIT_S, visit.cancel):
        reason = pipette.stale_reason() or "too few test pulses can be measured"
        raise AutopatcherError(f"{reason}. Check the two monitor cables, current_input and voltage_input")
    return median(fit.total_mohm or 0.0 for fit in fits), median(fit.step_mv or 0.0 for fit in fits)
