"""The main features in the operator's words."""

FEATURE_LABELS = {
    "resting_mv": ("Resting potential", "mV", 1),
    "input_resistance_mohm": ("Input resistance", "MΩ", 0),
    "tau_ms": ("Time constant", "ms", 1),
    "sag_ratio": ("Sag ratio", "", 2),
    "rheobase_pa": ("Rheobase", "pA", 0),
    "ramp_rheobase_pa": ("Rheobase on a ramp", "pA", 0),
    "fi_slope_hz_per_pa": ("f-I slope", "Hz/pA", 3),
    "max_rate_hz": ("Highest rate", "Hz", 0),
    "threshold_mv": ("Threshold", "mV", 1),
    "amplitude_mv": ("Amplitude", "mV", 1),
    "half_width_ms": ("Half-width", "ms", 2),
    "upstroke_downstroke_ratio": ("Upstroke/downstroke", "", 2),
    "ahp_mv": ("After-hyperpolarisation", "mV", 1),
    "adaptation_index": ("Adaptation index", "", 3),
    "isi_cv": ("Interval CV", "", 2),
    "burst_index": ("Burst index", "", 2),
    "pause_ratio": ("Pause ratio (stuttering)", "", 2),
}
"""The title, the unit and the useful decimals, by the field of `CellFeatures`."""
