"""Sealing: release the pressure, then suck gently and step the holding potential down as the seal grows."""

import statistics
from collections import deque
from collections.abc import Iterator

from pydantic import Field

from autopatcher.core import Point, Settings, ranged
from autopatcher.ephys import BreakInDetector, GigasealDetector, Reading
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import AttemptFailed, Outcome, Phase, PhaseEnd
from autopatcher.rig import TipCondition

_GROWTH = 1.15
_TORN_FROM_MOHM, _TORN_SHARE = 60.0, 0.25
_WIGGLE_SPEED_UM_S = 4.0


class SuctionStep(Settings):
    mbar: float = ranged(0.0, -150, 0, "Suction")
    seconds: float = ranged(10.0, 0.1, 300, "How long")
    wiggle_um: float = ranged(0.0, 0, 2.5, "Meanwhile move this far each way on each axis")


class HoldingStep(Settings):
    from_mohm: float = ranged(100.0, 1, 5000, "On reaching this resistance")
    mv: float = ranged(-70.0, -100, 0, "Hold at this potential")


class SealSettings(Settings):
    """From contact to the gigaseal. What counts as one is under detection."""

    suction: tuple[SuctionStep, ...] = Field(
        default_factory=lambda: tuple(
            SuctionStep(mbar=mbar, seconds=seconds)
            for mbar, seconds in ((0, 2), (-20, 30), (-30, 20), (-40, 20), (0, 10), (-20, 30))
        ),
        min_length=1,
        description="Tried in order; the seal has failed when they run out",
    )
    holding: tuple[HoldingStep, ...] = Field(
        default_factory=lambda: tuple(
            HoldingStep(from_mohm=mohm, mv=mv) for mohm, mv in ((30, -20), (60, -40), (100, -60), (300, -70))
        ),
        description="The holding potential as the seal grows",
    )
    final_holding_mv: float = ranged(-70.0, -100, 0, "Always set before the phase is left with a cell")
    stall_s: float = ranged(35.0, 0, 600, "Give up after this long without growth; 0 for never")
    rest_s: float = ranged(2.0, 0, 60, "Wait at 0 mbar after the gigaseal")


class _SealProgress:
    """Follows the seal and fires when anything calls for action."""

    def __init__(self, attempt: Attempt, settings: SealSettings) -> None:
        self.steps_left = sorted(settings.holding, key=lambda step: step.from_mohm)
        self.mohm = self.best_mohm = 0.0
        self.sealed = self.opened = self.stalled = False
        self._stall_s = settings.stall_s
        self._gigaseal = GigasealDetector(attempt.detection.gigaseal)
        self._break_in = BreakInDetector(attempt.detection.break_in)
        self._recent: deque[float] = deque(maxlen=5)
        self._grown = (0.0, attempt.now())

    @property
    def torn(self) -> bool:
        return self.best_mohm > _TORN_FROM_MOHM and self.mohm < min(
            _TORN_SHARE * self.best_mohm, 2 * _TORN_FROM_MOHM
        )

    @property
    def holding_due(self) -> bool:
        return bool(self.steps_left) and self.mohm >= self.steps_left[0].from_mohm

    def update(self, reading: Reading) -> bool:
        self.sealed = self._gigaseal.update(reading) or self.sealed
        self.opened = self._break_in.update(reading) or self.opened
        if reading.total_mohm > 0 and not reading.whole_cell:
            self._recent.append(reading.total_mohm)
            self.mohm = statistics.median_low(self._recent)
            self.best_mohm = max(self.best_mohm, self.mohm)
        if self.mohm > _GROWTH * self._grown[0]:
            self._grown = (self.mohm, reading.time_s)
        self.stalled = 0 < self._stall_s < reading.time_s - self._grown[1]
        return self.sealed or self.opened or self.stalled or self.torn or self.holding_due


def seal(attempt: Attempt, settings: SealSettings) -> PhaseEnd:
    pipette = attempt.pipette
    _require_contact(attempt)
    pipette.pressure.vent()
    pipette.condition = TipCondition.USED
    if not attempt.sealing_began:
        attempt.sealing_began = True
        pipette.uses += 1
        attempt.record(pipette_uses=pipette.uses)

    progress = _SealProgress(attempt, settings)
    for mbar, seconds, nudge_um in _programme(settings):
        if mbar != pipette.pressure.target_mbar:
            attempt.say(f"Sealing at {mbar:g} mbar")
            pipette.pressure.hold(mbar)
        end_s = attempt.now() + seconds
        if nudge_um is not None:
            attempt.move(nudge_um, _WIGGLE_SPEED_UM_S)
        while attempt.wait(end_s - attempt.now(), attempt.watch(progress)):
            if progress.sealed or progress.opened:
                return _secure(attempt, settings, progress)
            if progress.torn:
                raise AttemptFailed(Outcome.NO_SEAL, f"the seal tore at {progress.best_mohm:.0f} MΩ")
            if progress.stalled:
                raise AttemptFailed(Outcome.NO_SEAL, f"the seal stopped growing at {progress.mohm:.0f} MΩ")
            _step_holding(attempt, progress)
    raise AttemptFailed(Outcome.NO_SEAL, f"the seal reached only {progress.best_mohm:.0f} MΩ")


def _require_contact(attempt: Attempt) -> None:
    """Suction without a cell only fills the tip with tissue."""
    if (attempt.touched and not attempt.resumed) or attempt.pipette.holds_cell():
        return
    fresh_mohm, now_mohm = attempt.pipette.fresh_mohm, attempt.measure().total_mohm
    if fresh_mohm is None:
        raise AttemptFailed(
            Outcome.MISSED, "contact cannot be judged: this pipette was never measured in the bath"
        )
    if now_mohm < fresh_mohm + attempt.detection.contact.rise_mohm or not attempt.pipette.motion.in_tissue():
        raise AttemptFailed(
            Outcome.MISSED, f"no cell is touched: {now_mohm:.2f} MΩ, and {fresh_mohm:.2f} in the bath"
        )


def _programme(settings: SealSettings) -> Iterator[tuple[float, float, Point | None]]:
    for step in settings.suction:
        if not step.wiggle_um:
            yield step.mbar, step.seconds, None
            continue
        for x, y, z in ((1, 0, 0), (0, 1, 0), (0, 0, 1)):
            for size in (step.wiggle_um, -2 * step.wiggle_um, step.wiggle_um):
                yield step.mbar, step.seconds / 9, (x * size, y * size, z * size)


def _step_holding(attempt: Attempt, progress: _SealProgress) -> None:
    step = progress.steps_left.pop(0)
    while progress.holding_due:
        step = progress.steps_left.pop(0)
    attempt.say(f"Holding at {step.mv:g} mV from {progress.mohm:.0f} MΩ")
    attempt.pipette.clamp.set_holding_mv(step.mv)


def _secure(attempt: Attempt, settings: SealSettings, progress: _SealProgress) -> PhaseEnd:
    """However fast the seal came, it is left vented and at the holding potential."""
    attempt.pipette.pressure.vent()
    attempt.pipette.clamp.prepare_for_cell(settings.final_holding_mv)
    levels = attempt.measure(0.0 if progress.opened else settings.rest_s)
    if progress.opened or levels.whole_cell:
        attempt.record(seal_mohm=progress.best_mohm)
        return PhaseEnd(Phase.ACCESS, f"the cell opened by itself at {progress.best_mohm:.0f} MΩ")
    attempt.record(seal_mohm=levels.total_mohm)
    return PhaseEnd(Phase.BREAK_IN, f"gigaseal of {levels.total_mohm / 1000:.1f} GΩ")
