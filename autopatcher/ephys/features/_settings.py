"""What the operator can change in the analysis."""

from autopatcher.core import Settings, ranged


class FeatureSettings(Settings):
    spike_level_mv: float = ranged(-20.0, -50.0, 20.0, "A spike must cross this voltage")
    threshold_slope_mv_per_ms: float = ranged(10.0, 1.0, 100.0, "A spike starts where it rises this fast")
    min_step_ms: float = ranged(100.0, 10.0, 2000.0, "Shorter steps do not count towards the cell's features")
    max_resting_current_pa: float = ranged(
        10.0, 0.0, 200.0, "Under a larger holding current the baseline is not the resting potential"
    )
