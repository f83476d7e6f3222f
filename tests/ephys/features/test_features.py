from dataclasses import replace

import efel
import numpy as np
import pytest
from pytest import approx

from autopatcher.core import ClampMode
from autopatcher.ephys.features import FeatureSettings, analyse_sweeps
from tests.ephys.features.cells import INPUT_MOHM, REST_MV, TAU_MS, family, steps, sweep

STEP = steps((200, 700, 200))


def alone(one):
    return analyse_sweeps([one]).sweeps[0]


def test_a_cell_with_known_properties():
    cell = analyse_sweeps(family()).cell
    assert cell.resting_mv == approx(REST_MV, abs=0.05)
    assert (cell.input_resistance_mohm, cell.tau_ms) == approx((INPUT_MOHM, TAU_MS), rel=0.02)
    assert cell.sag_ratio == approx(0, abs=0.01)
    assert (cell.rheobase_pa, cell.max_rate_hz, cell.latency_ms) == (150, 14, 30)
    assert cell.fi_curve == ((0, 0), (50, 0), (100, 0), (150, 2), (200, 6), (250, 10), (300, 14))
    assert cell.fi_slope_hz_per_pa == approx(0.08)
    assert (cell.threshold_mv, cell.amplitude_mv, cell.ahp_mv) == approx((-45, 80, 10), abs=0.5)
    assert cell.half_width_ms == approx(1, abs=0.051)
    assert (cell.adaptation_index, cell.isi_cv, cell.burst_index) == approx((0, 0, 0), abs=0.001)
    assert cell.notes == ()


def test_a_high_access_resistance_is_named_beside_the_input_resistance():
    notes = [analyse_sweeps(family((-50,), access_mohm=mohm)).cell.notes for mohm in (15, 60)]
    assert ["MΩ of access" in " ".join(each) for each in notes] == [False, True]


def test_a_slowly_sampled_step_is_no_ramp():
    slow = [replace(s, rate_hz=50, response=s.response[::400], stimulus=s.stimulus[::400]) for s in family()]
    assert [each.step_pa for each in analyse_sweeps(slow).sweeps] == list(range(-100, 301, 50))


def test_positions_lie_on_the_trace():
    sweeps = family()
    found = analyse_sweeps(sweeps).sweeps
    spike, passive = found[-1].spikes[3], found[0].passive
    marks = [
        (spike.threshold_ms, spike.threshold_mv),
        (spike.peak_ms, 35),
        (spike.trough_ms, spike.trough_mv),
    ]
    marks += [(spike.half_start_ms + after_ms, spike.half_mv) for after_ms in (0, spike.half_width_ms)]
    for time_ms, level_mv in marks:
        assert sweeps[-1].response[round(time_ms * 20)] == approx(level_mv, abs=4)
    assert len(passive.tau_curve) > 10
    for time_ms, level_mv in passive.tau_curve:
        assert sweeps[0].response[round(time_ms * 20)] == approx(level_mv, abs=0.3)


def test_sag():
    plain = sweep(steps((200, 700, -100)))
    recovery = np.interp(np.arange(20_000), [6000, 9000, 14_000, 14_001], [0, 3, 3, 0])
    cell = analyse_sweeps([replace(plain, response=plain.response + recovery)]).cell
    assert (cell.sag_mv, cell.sag_ratio) == approx((3, 0.2), rel=0.03)


def test_spikes_outside_the_step_are_kept_apart():
    found = alone(sweep(STEP, [100, 300, 400, 720]))
    assert (found.spike_count, found.outside_peaks_ms) == (2, (100, 720))


@pytest.mark.parametrize(
    "extra", [[(100, 200, -20)], [(10, 20, -50)], [(20, 150, -100), (800, 900, 400)]], ids=str
)
def test_the_step_is_the_level_that_changes(extra):
    levels = [-20, 0, 20, 40]
    found = analyse_sweeps([sweep(steps(*extra, (200, 700, pa))) for pa in levels]).sweeps
    assert [(one.step_pa, one.start_ms, one.end_ms) for one in found] == [(pa, 200, 700) for pa in levels]


def test_steps_of_growing_length_and_mixed_protocols():
    windows = [(200, 300), (200, 400), (200, 500), (550, 900), (50, 53)]
    found = analyse_sweeps([sweep(steps((*window, 50))) for window in windows]).sweeps
    assert [(one.start_ms, one.end_ms) for one in found] == windows


def test_a_stimulus_recorded_with_noise():
    random, levels = np.random.default_rng(1), range(-100, 301, 50)
    noisy = [replace(one, stimulus=one.stimulus + random.normal(0, 3, 20_000)) for one in family(levels)]
    analysis = analyse_sweeps(noisy)
    assert [one.step_pa for one in analysis.sweeps] == approx(list(levels), abs=0.5)
    assert [one.start_ms for one in analysis.sweeps] == approx([200] * 9, abs=0.2)
    assert analysis.cell.input_resistance_mohm == approx(INPUT_MOHM, rel=0.02)


def test_a_held_cell_has_no_resting_potential_unless_one_was_read():
    cell = analyse_sweeps(family(holding=-80.0)).cell
    assert (cell.resting_mv, cell.holding_pa, cell.rheobase_pa) == (None, -80, 150)
    assert "held with -80 pA" in cell.notes[0]
    assert analyse_sweeps(family(holding=-80.0, resting_mv=-61.0)).cell.resting_mv == -61


def test_noise_on_a_plateau_is_block_not_spikes():
    plain = sweep(STEP, [220, 240])
    voltage = plain.response.copy()
    voltage[5000:14_000] = np.minimum(np.linspace(-50, 200, 9000), -20)
    voltage[5000:14_000] += np.random.default_rng(0).normal(0, 0.2, 9000)
    analysis = analyse_sweeps([replace(plain, response=voltage)])
    assert (analysis.sweeps[0].spike_count, analysis.cell.depolarisation_block_pa) == (2, 200)
    assert not alone(plain).depolarisation_block


def test_bursts_and_pauses():
    burst = alone(sweep(STEP, [220, 231, 243, 350, 460, 570, 680]))
    stutter = alone(sweep(STEP, [220, 240, 260, 500, 520, 540, 560]))
    assert (burst.burst_index, burst.pause_ratio) == approx((99 / 121, 1))
    assert (stutter.burst_index, stutter.pause_ratio) == approx((0, 12))
    assert alone(sweep(STEP, [220, 231, 243])).burst_index > 0.9


def test_train_features_are_efels():
    one = sweep(STEP, [220, 240, 275, 330, 420, 600])
    trace = {"T": np.arange(20_000) / 20, "V": one.response, "stim_start": [200], "stim_end": [700]}
    efel.set_setting("ignore_first_ISI", False)
    efel.set_setting("spike_skipf", 0.0)
    try:
        (theirs,) = efel.get_feature_values([trace], ["adaptation_index", "ISI_CV"])
    finally:
        efel.reset()
    ours = alone(one)
    assert (ours.adaptation_index, ours.isi_cv) == approx(
        (theirs["adaptation_index"][0], theirs["ISI_CV"][0])
    )


@pytest.mark.parametrize("resolution_pa", [1e-6, 1.0])
def test_a_ramp_gives_its_own_rheobase(resolution_pa):
    ramp = np.interp(np.arange(20_000), [2000, 18_000, 18_001], [0, 400, 0])
    analysis = analyse_sweeps([sweep(np.round(ramp / resolution_pa) * resolution_pa, [500, 600])])
    assert (analysis.sweeps[0].kind, analysis.sweeps[0].step_pa) == ("ramp", None)
    assert (analysis.cell.ramp_rheobase_pa, analysis.cell.rheobase_pa) == (approx(200, abs=1), None)


def test_gap_free_unknown_and_voltage_clamp_sweeps():
    free = sweep(steps(total_ms=4000), [500, 3000])
    chirp = replace(free, stimulus=50 * np.sin(np.linspace(0, 20, 80_000) ** 2))
    mixed = analyse_sweeps([free, chirp, replace(free, stimulus=None), replace(free, mode=ClampMode.VOLTAGE)])
    found = [(one.kind, one.spike_count) for one in mixed.sweeps]
    assert found == [("gap_free", 2), ("other", 2), ("other", 2), ("voltage_clamp", 0)]
    assert (mixed.cell.spontaneous_rate_hz, mixed.cell.input_resistance_mohm) == (0.5, None)


def test_nanoamperes_taken_for_picoamperes_are_pointed_out():
    cell = analyse_sweeps([replace(one, stimulus=one.stimulus / 1e3) for one in family()]).cell
    assert any("check the units" in note for note in cell.notes)


def test_settings_reach_efel():
    one = sweep(STEP, [300], noise_mv=0)
    gentle = analyse_sweeps([one], FeatureSettings(threshold_slope_mv_per_ms=1.5)).cell.threshold_mv
    assert gentle < analyse_sweeps([one]).cell.threshold_mv - 3


@pytest.mark.parametrize(
    "response", [[0.0], [np.nan] * 500, [-70, 30, -70, 30, -70], [30.0] * 500], ids=lambda r: str(r[:2])
)
def test_degenerate_sweeps_measure_no_membrane(response):
    one = replace(sweep(STEP), response=np.array(response), stimulus=np.zeros(len(response)))
    assert analyse_sweeps([one]).cell.input_resistance_mohm is None
