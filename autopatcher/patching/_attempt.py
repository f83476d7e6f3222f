"""What the phases of one attempt share: the rig, what is known so far, and ways to wait and measure."""

import statistics
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol, Unpack

from autopatcher.core import CancelToken, Vector, VectorLike, length, never, vector, wait_until
from autopatcher.diary import AttemptFields
from autopatcher.ephys import DetectionSettings, PulseFit, Reading
from autopatcher.patching._cell_finder import CellMemory
from autopatcher.patching._follower import Follower
from autopatcher.patching._logbook import Logbook
from autopatcher.patching._outcome import Outcome, Target
from autopatcher.patching.recording._desk import RecordingDesk
from autopatcher.rig import Pipette, Rig, StaleDataError


class Detector(Protocol):
    def update(self, reading: Reading) -> bool: ...


@dataclass(frozen=True)
class Levels:
    """Medians over a short while."""

    total_mohm: float
    access_mohm: float | None
    membrane_mohm: float | None
    capacitance_pf: float | None
    holding_pa: float | None
    whole_cell: bool


@dataclass
class Attempt:
    rig: Rig
    pipette: Pipette
    log: Logbook
    detection: DetectionSettings
    target: Target | None
    id: int | None
    """None for a retraction or a cleaning on its own."""
    started_s: float
    desk: RecordingDesk
    cancel: CancelToken = field(default_factory=CancelToken)
    keep_cell: bool = False
    release: threading.Event = field(default_factory=threading.Event)
    """Set by the operator to end the whole-cell phase."""
    resumed: bool = False
    """The current phase was entered by the operator, so the tip may be anywhere."""
    broke_off: bool = False
    outcome: Outcome | None = None
    reason: str = ""
    entered_tissue: bool = False
    touched: bool = False
    cleaning_asked: bool = False
    prepares: bool = False
    """This is the cleaning before an attempt."""
    sealing_began: bool = False
    obstacles: int = 0
    dodges: int = 0
    low_tries: int = 0
    """From the first, the path ends low beside the cell's top, each time on another side."""
    home_um: Vector | None = None
    """Where the tip was when a trip out of the chamber began."""
    path_um: tuple[Vector, ...] = ()
    activity: str = ""
    memory: CellMemory | None = None
    follower: Follower | None = None
    tip_checked: bool = False
    recordings: int = 0
    held_s: float = 0.0
    """Time in whole cell so far, recording included."""
    open_access_mohm: float | None = None
    """Before the harvest began."""
    has_nucleus: bool = False
    withdrawn_um: float = 0.0

    @property
    def target_um(self) -> Vector:
        assert self.target is not None, "phases that steer are refused without a target"
        return vector(self.follower.track.position_um if self.follower else self.target.position_um)

    def now(self) -> float:
        return self.rig.clock.now()

    def say(self, activity: str) -> None:
        """Tell the operator and the diary what is going on."""
        self.activity = activity
        self.log.event(self.now(), "step", activity, self.id)

    def record(self, **fields: Unpack[AttemptFields]) -> None:
        if self.id is not None:
            self.log.write(partial(self.log.session.update_attempt, self.id, **fields))

    def count_obstacle(self) -> None:
        self.obstacles += 1
        self.record(obstacles=self.obstacles)

    def conclude(self, outcome: Outcome, reason: str) -> None:
        self.outcome, self.reason = outcome, reason
        if self.id is not None:
            self.log.write(partial(self.log.session.set_outcome, self.id, self.now(), outcome.value, reason))

    def keep_picture(self, name: str) -> None:
        """Into the diary: the view as it is now."""
        microscope = self.rig.microscope
        picture = microscope.picture(self.cancel)
        self.log.write(partial(self.log.session.save_image, self.now(), name, picture, self.id))

    def watch(self, detector: Detector) -> Callable[[], bool]:
        """A condition that feeds each new reading to `detector`, and stays true once it has fired."""
        take, fired = self.pipette.monitor.stream(), False

        def has_fired() -> bool:
            nonlocal fired
            fired = fired or any(detector.update(measurement.reading()) for measurement in take())
            return fired

        return has_fired

    def wait(self, seconds: float, until: Callable[[], bool] = never) -> bool:
        """Wait with an eye on the readings; say whether `until` came true."""
        limits = self.rig.settings.safety
        fresh_s = self.now()

        def over() -> bool:
            nonlocal fresh_s
            if self.pipette.pressure.fault is not None:
                raise self.pipette.pressure.fault
            if (reason := self.pipette.stale_reason()) is None:
                fresh_s = self.now()
            elif self.now() - fresh_s > limits.stale_limit_s:
                raise StaleDataError(f"No readings for {limits.stale_limit_s:g} s: {reason}")
            return until()

        return wait_until(self.rig.clock, over, seconds, self.cancel)

    def measure(self, seconds: float = 0.6) -> Levels:
        take = self.pipette.monitor.stream()
        fits: list[PulseFit] = []
        done_s = self.now() + seconds

        def enough() -> bool:
            fits.extend(measurement.fit for measurement in take() if measurement.valid and measurement.fit)
            return len(fits) >= 3 and self.now() >= done_s

        if not self.wait(seconds + 2 * self.rig.settings.safety.stale_limit_s, enough):
            raise StaleDataError("Too few valid test pulses arrive to measure the resistance")

        def median(name: str) -> float | None:
            values = [value for fit in fits if (value := getattr(fit, name)) is not None]
            return float(statistics.median(values)) if 2 * len(values) > len(fits) else None

        return Levels(
            total_mohm=median("total_mohm") or 0.0,
            access_mohm=median("access_mohm"),
            membrane_mohm=median("membrane_mohm"),
            capacitance_pf=median("capacitance_pf"),
            holding_pa=median("holding_pa"),
            whole_cell=2 * sum(fit.whole_cell for fit in fits) > len(fits),
        )

    def pressurise(self, mbar: float) -> None:
        """Hold a pressure, and wait until the pipette has it."""
        self.cancel.check()
        self.pipette.pressure.hold(mbar)
        self.pipette.pressure.wait_settled(self.cancel)

    def move(self, offset_um: VectorLike, speed_um_s: float, until: Callable[[], bool] = never) -> bool:
        """A straight move, in pieces short enough to count as corrections; False if `until` cut it short."""
        piece_um = 0.95 * self.rig.settings.safety.max_correction_um
        pieces = int(length(offset_um) // piece_um) + 1
        step = vector(offset_um) / pieces
        return all(self.pipette.motion.move_by(step, speed_um_s, self.cancel, until) for _ in range(pieces))
