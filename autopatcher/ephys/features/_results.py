"""The results. Times are ms from the sweep's start, so they can be drawn; None means not measured."""

from dataclasses import dataclass
from enum import StrEnum


class StimulusKind(StrEnum):
    STEP = "step"
    RAMP = "ramp"
    GAP_FREE = "gap_free"
    OTHER = "other"
    """Noise, a chirp, or a stimulus that the file does not hold."""
    VOLTAGE_CLAMP = "voltage_clamp"


@dataclass(frozen=True)
class Spike:
    peak_ms: float
    peak_mv: float
    threshold_ms: float | None = None
    threshold_mv: float | None = None
    amplitude_mv: float | None = None
    """From threshold to peak."""
    half_width_ms: float | None = None
    half_start_ms: float | None = None
    """The half-width is drawn from here, at `half_mv`."""
    half_mv: float | None = None
    upstroke_downstroke_ratio: float | None = None
    trough_ms: float | None = None
    trough_mv: float | None = None
    ahp_mv: float | None = None
    """How far the first trough lies below threshold."""
    deepest_ahp_mv: float | None = None
    """The same for the lowest voltage in the 100 ms after the peak, short of the next spike."""


@dataclass(frozen=True)
class Passive:
    """The response to a current pulse that fired no spike."""

    current_pa: float
    start_ms: float
    end_ms: float
    baseline_mv: float
    steady_mv: float
    """Over the pulse's last tenth."""
    lowest_ms: float | None = None
    lowest_mv: float | None = None
    sag_ratio: float | None = None
    """The fraction of the deepest deflection that is recovered by the pulse's end."""
    tau_ms: float | None = None
    tau_curve: tuple[tuple[float, float], ...] = ()
    """(ms, mV) points of the fitted exponential."""


@dataclass(frozen=True)
class SweepFeatures:
    kind: StimulusKind
    start_ms: float
    """The measured window: the step, the ramp, or else the whole sweep."""
    end_ms: float
    step_pa: float | None = None
    """Relative to the holding current."""
    holding_pa: float | None = None
    baseline_mv: float | None = None
    spikes: tuple[Spike, ...] = ()
    """Those that peak inside the window."""
    outside_peaks_ms: tuple[float, ...] = ()
    passive: Passive | None = None
    adaptation_index: float | None = None
    isi_cv: float | None = None
    burst_index: float | None = None
    pause_ratio: float | None = None
    depolarisation_block: bool = False
    ramp_threshold_pa: float | None = None

    @property
    def spike_count(self) -> int:
        return len(self.spikes)

    @property
    def rate_hz(self) -> float:
        return 1e3 * len(self.spikes) / (self.end_ms - self.start_ms)

    @property
    def first_half_width_ms(self) -> float | None:
        return self.spikes[0].half_width_ms if self.spikes else None


@dataclass(frozen=True)
class CellFeatures:
    """docs/recording-analysis.md defines each."""

    resting_mv: float | None = None
    baseline_mv: float | None = None
    holding_pa: float | None = None
    input_resistance_mohm: float | None = None
    tau_ms: float | None = None
    sag_mv: float | None = None
    sag_ratio: float | None = None
    rheobase_pa: float | None = None
    ramp_rheobase_pa: float | None = None
    latency_ms: float | None = None
    fi_curve: tuple[tuple[float, float], ...] = ()
    """(pA, Hz), by rising current."""
    fi_slope_hz_per_pa: float | None = None
    max_rate_hz: float | None = None
    spontaneous_rate_hz: float | None = None
    depolarisation_block_pa: float | None = None
    threshold_mv: float | None = None
    amplitude_mv: float | None = None
    half_width_ms: float | None = None
    upstroke_downstroke_ratio: float | None = None
    ahp_mv: float | None = None
    deepest_ahp_mv: float | None = None
    adaptation_index: float | None = None
    isi_cv: float | None = None
    burst_index: float | None = None
    pause_ratio: float | None = None
    notes: tuple[str, ...] = ()
    """Why a value is missing or should be doubted."""


@dataclass(frozen=True)
class Analysis:
    sweeps: tuple[SweepFeatures, ...]
    """One for each sweep given, in order."""
    cell: CellFeatures
