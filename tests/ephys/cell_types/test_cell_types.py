from dataclasses import replace

import pytest

from autopatcher.ephys.cell_types import CellTypeSettings, suggest_cell_type
from autopatcher.ephys.features import CellFeatures

ROOM = CellTypeSettings(temperature_c=24)
INTERNEURON = CellFeatures(
    half_width_ms=0.95,
    upstroke_downstroke_ratio=2.0,
    amplitude_mv=80.0,
    ahp_mv=12.0,
    max_rate_hz=40.0,
    input_resistance_mohm=260.0,
    tau_ms=15.0,
    isi_cv=0.2,
    burst_index=0.1,
    pause_ratio=1.1,
)


@pytest.mark.parametrize(
    ("expected", "changes"),
    [
        ("regular_spiking", {}),
        ("fast_spiking", {"half_width_ms": 0.6, "upstroke_downstroke_ratio": 1.2, "ahp_mv": 20}),
        ("pyramidal", {"half_width_ms": 1.6, "upstroke_downstroke_ratio": 4, "amplitude_mv": 92}),
        ("neurogliaform", {"half_width_ms": 1.3}),
        ("bursting", {"burst_index": 0.8}),
        ("stuttering", {"pause_ratio": 8, "isi_cv": 1.1}),
        ("unidentified", {"isi_cv": 0.9}),
        ("unidentified", {"half_width_ms": None}),
    ],
)
def test_each_class(expected, changes):
    assert suggest_cell_type(replace(INTERNEURON, **changes), ROOM).cell_type == expected


def test_the_same_spike_is_wide_in_a_warm_bath():
    cell = replace(INTERNEURON, half_width_ms=0.7, upstroke_downstroke_ratio=3.5)
    assert suggest_cell_type(cell, CellTypeSettings(temperature_c=36)).cell_type == "pyramidal"
    cold = suggest_cell_type(cell, ROOM)
    assert (cold.cell_type, "Half-width 0.7 is under 1 ms" in cold.reason) == ("unidentified", True)


def test_criteria_can_be_edited_and_the_first_fitting_class_wins():
    edited = CellTypeSettings(temperature_c=24, neurogliaform={"min_half_width_ms": 0.9})
    suggestion = suggest_cell_type(INTERNEURON, edited)
    assert suggestion.cell_type == "neurogliaform"
    assert all(item.met for item in suggestion.evidence["regular_spiking"])


def test_what_was_not_measured_is_no_evidence():
    suggestion = suggest_cell_type(replace(INTERNEURON, isi_cv=None), ROOM)
    assert suggestion.cell_type == "unidentified"
    assert str(suggestion.evidence["regular_spiking"][0]) == "Interval CV was not measured"
