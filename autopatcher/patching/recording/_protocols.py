"""The recording protocols. Each turns its settings into the commands of its sweeps."""

from abc import abstractmethod
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from autopatcher.core import ClampMode, Settings, ranged
from autopatcher.devices import Segment, Stimulus

_MOST_SAMPLES = 30_000_000
_AUTOMATIC = "Run it after each break-in"


class RecordingProtocol(Settings):
    """What all protocols have."""

    name: ClassVar[str]
    automatic: bool = Field(True, description=_AUTOMATIC)
    rate_khz: Literal[10, 20, 25, 50, 100] = Field(20, description="Sampling: 10, 20, 25, 50 or 100")
    pause_s: float = ranged(0.4, 0.4, 600, "Before each sweep; test pulses measure the cell meanwhile")

    @abstractmethod
    def stimuli(self) -> tuple[Stimulus, ...]:
        """One for each sweep, from the holding level."""

    def holding(self, cell_mv: float) -> float:
        """The level around the sweeps in their own unit, for a cell that is otherwise held at `cell_mv`."""
        return cell_mv if self.stimuli()[0].mode is ClampMode.VOLTAGE else 0.0

    def has_enough(self, firing_sweeps: int) -> bool:
        """Whether the remaining sweeps are to be left out."""
        return False

    def _sweep(self, mode: ClampMode, *segments: Segment) -> Stimulus:
        return Stimulus(mode, self.rate_khz * 1000.0, segments)

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if (count := sum(sum(stimulus.counts) for stimulus in self.stimuli())) > _MOST_SAMPLES:
            raise ValueError(
                f"it has {count:,} samples and the limit is {_MOST_SAMPLES:,}: shorten it or lower rate_khz"
            )
        return self


class MembraneTest(RecordingProtocol):
    """A small voltage step, whose transient gives access resistance and capacitance."""

    name = "Membrane test"
    step_mv: float = ranged(-10.0, -50, 50, "From the holding potential")
    step_ms: float = ranged(40.0, 2, 2000, "Its length, and that of the baseline on each side")
    sweeps: int = ranged(1, 1, 100, "How many times")

    def stimuli(self) -> tuple[Stimulus, ...]:
        baseline, step = Segment(self.step_ms / 1000), Segment(self.step_ms / 1000, self.step_mv)
        return (self._sweep(ClampMode.VOLTAGE, baseline, step, baseline),) * self.sweeps


class RestingPotential(RecordingProtocol):
    """Current clamp with no current."""

    name = "Resting potential"
    duration_s: float = ranged(1.0, 0.1, 120, "Its length")

    def stimuli(self) -> tuple[Stimulus, ...]:
        return (self._sweep(ClampMode.CURRENT, Segment(self.duration_s)),)


class _Injection(RecordingProtocol):
    holding_pa: float = ranged(0.0, -1000, 1000, "Steady current under the stimulus")
    before_ms: float = ranged(100.0, 10, 10_000, "Baseline before it")
    after_ms: float = ranged(200.0, 10, 10_000, "Baseline after it")

    def holding(self, cell_mv: float) -> float:
        return self.holding_pa

    def _around(self, middle: Segment) -> Stimulus:
        before, after = Segment(self.before_ms / 1000), Segment(self.after_ms / 1000)
        return self._sweep(ClampMode.CURRENT, before, middle, after)


class CurrentSteps(_Injection):
    """A family of current steps, for the passive properties and the firing pattern."""

    name = "Current steps"
    first_pa: float = ranged(-100.0, -2000, 2000, "The first step")
    increment_pa: float = ranged(50.0, -500, 500, "Added to each further step")
    sweeps: int = ranged(16, 1, 200, "Most steps")
    step_ms: float = ranged(500.0, 1, 10_000, "Length of each")
    firing_sweeps: int = ranged(3, 0, 200, "End once this many steps have made the cell fire; 0 for never")

    def stimuli(self) -> tuple[Stimulus, ...]:
        levels_pa = (self.first_pa + number * self.increment_pa for number in range(self.sweeps))
        return tuple(self._around(Segment(self.step_ms / 1000, level_pa)) for level_pa in levels_pa)

    def has_enough(self, firing_sweeps: int) -> bool:
        return 0 < self.firing_sweeps <= firing_sweeps


class CurrentRamp(_Injection):
    """An evenly rising current, for the threshold."""

    name = "Ramp"
    automatic: bool = Field(False, description=_AUTOMATIC)
    peak_pa: float = ranged(500.0, -2000, 2000, "Where it ends")
    ramp_ms: float = ranged(2000.0, 10, 60_000, "Its length")
    sweeps: int = ranged(1, 1, 100, "How many times")

    def stimuli(self) -> tuple[Stimulus, ...]:
        return (self._around(Segment(self.ramp_ms / 1000, self.peak_pa, ramp=True)),) * self.sweeps


class GapFree(RecordingProtocol):
    """Unbroken stretches at the holding potential or with no current, for spontaneous activity."""

    name = "Gap-free"
    automatic: bool = Field(False, description=_AUTOMATIC)
    clamp: ClampMode = Field(ClampMode.VOLTAGE, description="Which clamp")
    duration_s: float = ranged(30.0, 0.1, 600, "Length of a stretch; each is saved when it ends")
    sweeps: int = ranged(1, 1, 100, "How many stretches")

    def stimuli(self) -> tuple[Stimulus, ...]:
        return (self._sweep(self.clamp, Segment(self.duration_s)),) * self.sweeps


class RecordingSettings(Settings):
    """Recording after break-in. The protocols run in this order."""

    enabled: bool = Field(True, description="Run the automatic protocols after each break-in")
    max_holding_pa: float = ranged(800.0, 20, 10_000, "A cell that needs more, of either sign, is dying")
    max_resting_mv: float = ranged(-35.0, -70, 20, "A cell that rests above this is dying")
    membrane_test: MembraneTest = Field(default_factory=MembraneTest)
    resting_potential: RestingPotential = Field(default_factory=RestingPotential)
    current_steps: CurrentSteps = Field(default_factory=CurrentSteps)
    ramp: CurrentRamp = Field(default_factory=CurrentRamp)
    gap_free: GapFree = Field(default_factory=GapFree)

    def protocols(self) -> dict[str, RecordingProtocol]:
        """All of them, by the name of their table."""
        return {key: value for key, value in self if isinstance(value, RecordingProtocol)}

    def automatic(self) -> tuple[RecordingProtocol, ...]:
        return tuple(
            protocol for protocol in self.protocols().values() if self.enabled and protocol.automatic
        )
