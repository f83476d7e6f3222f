import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from autopatcher.core import InputError
from autopatcher.ephys import PulseStatus, fit_pulse, fit_sweep
from tests.ephys.circuit import RATE_HZ, window

HALF_DUTY = {"step_mv": 5.0, "width_ms": 5.0, "period_ms": 10.0}
SEEDS = range(100, 106)


def fits(*args, clip_pa=None, **circuit):
    return [fit_pulse(*window(*args, seed=seed, **circuit), RATE_HZ, clip_pa=clip_pa) for seed in SEEDS]


@pytest.mark.parametrize("train", [{}, HALF_DUTY])
@pytest.mark.parametrize(
    ("total_mohm", "error"), [(1, 0.01), (5, 0.01), (30, 0.02), (1000, 0.1), (5000, 0.4)]
)
def test_a_pipette_or_seal_with_stray_capacitance_is_no_cell(total_mohm, error, train):
    for fit in fits(total_mohm, pipette_pf=8, hum_pa=5, **train):
        assert fit.status is PulseStatus.OK
        assert fit.total_mohm == pytest.approx(total_mohm, rel=error)
        assert (fit.whole_cell, fit.access_mohm, fit.capacitance_pf) == (False, None, None)


def test_a_slow_filter_does_not_turn_the_pipette_into_a_cell():
    assert not any(fit.whole_cell for fit in fits(200, pipette_pf=8, filter_hz=1000))


def test_air_reads_as_a_large_finite_resistance():
    assert all(10_000 < fit.total_mohm <= 50_000 for fit in fits(1e9, pipette_pf=3))


@pytest.mark.parametrize(
    ("access", "membrane", "cell_pf"), list(itertools.product((10, 100), (50, 2000), (20, 200)))
)
def test_cells_at_each_corner_of_the_range(access, membrane, cell_pf):
    for fit in fits(access + membrane, access_mohm=access, cell_pf=cell_pf, hum_pa=5, holding_mv=-70):
        assert fit.whole_cell
        assert fit.access_mohm == pytest.approx(access, rel=0.1)
        assert fit.capacitance_pf == pytest.approx(cell_pf, rel=0.15)
        # Compared as conductance: at 2 GΩ the steady step is 5 pA.
        assert 1e3 / fit.total_mohm == pytest.approx(1e3 / (access + membrane), rel=0.02, abs=0.5)


def test_a_transient_that_outlasts_pulse_and_pause():
    for fit in fits(230, access_mohm=30, cell_pf=120, **HALF_DUTY):
        assert (fit.access_mohm, fit.capacitance_pf) == pytest.approx((30, 120), rel=0.05)
        assert fit.total_mohm == pytest.approx(230, rel=0.25)


@pytest.mark.parametrize("step_mv", [-10, 4])
def test_step_and_holding_are_measured(step_mv):
    for fit in fits(500, step_mv=step_mv, holding_mv=-70):
        assert (fit.step_mv, fit.holding_mv) == pytest.approx((step_mv, -70), abs=0.1)
        assert fit.holding_pa == pytest.approx(-140, abs=1)


def test_the_sign_settles_which_level_is_holding_at_half_duty():
    fit = fit_pulse(*window(500, holding_mv=-70, **HALF_DUTY), RATE_HZ, step_sign=1)
    assert (fit.holding_mv, fit.step_mv) == pytest.approx((-70, 5), abs=0.1)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_five_times_the_signal_is_measured_and_removed(mains_hz):
    for fit in fits(1000, hum_pa=50, mains_hz=mains_hz):
        assert (fit.hum_pa, fit.total_mohm) == pytest.approx((50, 1000), rel=0.05)


@pytest.mark.parametrize("change_mv", [-70, -10, -2, 5, 10])
def test_a_change_of_holding_is_never_a_wild_reading(change_mv):
    for seed, at_ms in enumerate(np.linspace(-2, 126, 25)):
        fit = fit_pulse(*window(5, holding_change=(at_ms, change_mv), seed=seed), RATE_HZ)
        assert fit.status is PulseStatus.NO_PULSE or fit.total_mohm == pytest.approx(5, rel=0.02)


def test_no_pulse():
    assert {(fit.status, fit.total_mohm) for fit in fits(5, step_mv=0)} == {(PulseStatus.NO_PULSE, None)}


def test_a_clipped_plateau_gives_no_resistance():
    current, voltage = window(2)
    fit = fit_pulse(current.clip(-2000, 2000), voltage, RATE_HZ, clip_pa=2000)
    assert (fit.status, fit.total_mohm) == (PulseStatus.CLIPPED, None)


def test_a_clipped_transient_still_shows_the_cell():
    current, voltage = window(210, access_mohm=10, cell_pf=150)
    fit = fit_pulse(current.clip(-500, 500), voltage, RATE_HZ, clip_pa=500)
    assert (fit.status, fit.whole_cell, fit.access_mohm) == (PulseStatus.CLIPPED, True, None)
    assert fit.total_mohm == pytest.approx(210, rel=0.03)


def test_a_saturated_sweep_is_known_without_being_told_the_limit():
    voltage = np.repeat([0.0, -10.0, 0.0], 400)
    current = voltage * 500 + np.random.default_rng(0).normal(0, 3, len(voltage))
    assert fit_sweep(current, voltage, 20_000).total_mohm == pytest.approx(2, rel=0.01)
    assert fit_sweep(current.clip(-2000), voltage, 20_000).status is PulseStatus.CLIPPED


def test_a_ramp_over_a_resistor_is_no_cell():
    voltage = np.interp(np.arange(2400), [40, 1040, 2040], [-70, -80, -70])
    fit = fit_sweep(voltage + np.random.default_rng(0).normal(0, 2, 2400), voltage, 20_000)
    assert not fit.whole_cell
    assert fit.total_mohm == pytest.approx(1000, rel=0.05)


def test_traces_that_do_not_match_are_refused():
    with pytest.raises(InputError, match="one length"):
        fit_pulse(np.zeros(5), np.zeros(6), RATE_HZ)


@given(
    st.lists(st.tuples(st.sampled_from([0.0, -10.0, -70.0]), st.integers(1, 150)), max_size=7),
    arrays(float, 16, elements=st.floats(-3000, 3000)),
    st.sampled_from([1000, 12_000, 50_000]),
)
def test_any_trace_gives_finite_values_or_none(stretches, pattern, rate_hz):
    voltage = np.array([level for level, count in stretches for _ in range(count)])
    current = np.resize(pattern, len(voltage))
    for fit in (fit_pulse(current, voltage, rate_hz, clip_pa=2000), fit_sweep(current, voltage, rate_hz)):
        assert all(np.isfinite(value) for value in vars(fit).values() if isinstance(value, float))
