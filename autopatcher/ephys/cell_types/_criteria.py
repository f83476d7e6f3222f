"""The criteria of each class. `min_X` and `max_X` bound the feature X of `CellFeatures`, at 24 °C."""

from pydantic import Field

from autopatcher.core import Settings, ranged

STATED_AT_C = 24.0


def _misses(default: int) -> int:
    return ranged(default, 0, 2, "How many of these criteria a cell may miss")


class FastSpiking(Settings):
    max_half_width_ms: float = ranged(0.75, 0.1, 10.0, "Widest spike")
    max_upstroke_downstroke_ratio: float = ranged(
        1.7, 0.5, 20.0, "The spike falls almost as fast as it rises"
    )
    min_ahp_mv: float = ranged(14.0, -30.0, 50.0, "Shallowest first trough below threshold")
    min_max_rate_hz: float = ranged(70.0, 0.0, 1000.0, "Lowest rate at the step that fires most")
    allowed_misses: int = _misses(1)


class Stuttering(Settings):
    min_pause_ratio: float = ranged(
        3.0, 1.0, 100.0, "A pause is this much longer than the intervals beside it"
    )
    min_isi_cv: float = ranged(0.5, 0.0, 10.0, "Least variation of the intervals")
    max_upstroke_downstroke_ratio: float = ranged(2.85, 0.5, 20.0, "Above this it may be a pyramidal cell")
    allowed_misses: int = _misses(0)


class Neurogliaform(Settings):
    min_half_width_ms: float = ranged(1.0, 0.1, 10.0, "Narrowest spike")
    max_amplitude_mv: float = ranged(86.0, 10.0, 200.0, "Tallest spike, from threshold")
    min_ahp_mv: float = ranged(1.0, -30.0, 50.0, "Shallowest first trough below threshold")
    min_input_resistance_mohm: float = ranged(160.0, 0.0, 5000.0, "Lowest input resistance")
    max_tau_ms: float = ranged(18.5, 1.0, 500.0, "Slowest membrane time constant")
    allowed_misses: int = _misses(0)


class Pyramidal(Settings):
    min_half_width_ms: float = ranged(1.0, 0.1, 10.0, "Narrowest spike")
    min_upstroke_downstroke_ratio: float = ranged(2.85, 0.5, 20.0, "The spike falls far slower than it rises")
    max_input_resistance_mohm: float = ranged(380.0, 10.0, 20_000.0, "Highest input resistance")
    allowed_misses: int = _misses(0)


class Bursting(Settings):
    min_burst_index: float = ranged(0.6, 0.0, 1.0, "At 0.6 the first interval is a quarter of the late ones")
    max_upstroke_downstroke_ratio: float = ranged(2.85, 0.5, 20.0, "Above this it may be a pyramidal cell")
    allowed_misses: int = _misses(0)


class RegularSpiking(Settings):
    max_isi_cv: float = ranged(0.5, 0.0, 10.0, "Most variation of the intervals")
    max_upstroke_downstroke_ratio: float = ranged(2.85, 0.5, 20.0, "Above this it may be a pyramidal cell")
    allowed_misses: int = _misses(0)


class Warming(Settings):
    """What 10 °C of warming multiplies a feature, and so its limits, by."""

    half_width_ms: float = ranged(0.6, 0.2, 5.0, "Factor per 10 °C for spike width")
    max_rate_hz: float = ranged(1.5, 0.2, 5.0, "Factor per 10 °C for the firing rate")
    amplitude_mv: float = ranged(0.83, 0.2, 5.0, "Factor per 10 °C for spike height")
    input_resistance_mohm: float = ranged(0.8, 0.2, 5.0, "Factor per 10 °C for input resistance")
    tau_ms: float = ranged(0.85, 0.2, 5.0, "Factor per 10 °C for the time constant")


class CellTypeSettings(Settings):
    """The classes are tried in this order."""

    temperature_c: float = ranged(36.0, 15.0, 42.0, "The bath's temperature; limits are stated for 24 °C")
    warming: Warming = Field(default_factory=Warming)
    fast_spiking: FastSpiking = Field(default_factory=FastSpiking)
    stuttering: Stuttering = Field(default_factory=Stuttering)
    neurogliaform: Neurogliaform = Field(default_factory=Neurogliaform)
    pyramidal: Pyramidal = Field(default_factory=Pyramidal)
    bursting: Bursting = Field(default_factory=Bursting)
    regular_spiking: RegularSpiking = Field(default_factory=RegularSpiking)
