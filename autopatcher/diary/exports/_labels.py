"""A cell's features in the operator's words."""

from autopatcher.ephys.features import CellFeatures

_FEATURES = {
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
    "ahp_mv": ("After-hyperpolarisation", "mV", 1),
    "adaptation_index": ("Adaptation index", "", 3),
    "burst_index": ("Burst index", "", 2),
    "pause_ratio": ("Pause ratio (stuttering)", "", 2),
}


def measured(value: float | None, unit: str, decimals: int = 0) -> str:
    return "" if value is None else f"{value:z.{decimals}f} {unit}".strip()


def feature_rows(cell: CellFeatures) -> list[tuple[str, str]]:
    """The name, and the value with its unit, of each main feature that was measured."""
    return [
        (title, text)
        for name, (title, unit, decimals) in _FEATURES.items()
        if (text := measured(getattr(cell, name), unit, decimals))
    ]
