"""Recording: sweep after sweep into one file, with a look at the cell's health before each."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from autopatcher import __version__
from autopatcher.core import AutopatcherError, ClampMode
from autopatcher.devices import Stimulus
from autopatcher.io.recordings import Recording, Sweep
from autopatcher.patching._attempt import Attempt
from autopatcher.patching._outcome import AttemptFailed, Outcome, Phase, PhaseEnd
from autopatcher.patching.phases._whole_cell import AccessSettings, WholeCellSettings
from autopatcher.patching.recording._desk import RecordingProgress
from autopatcher.patching.recording._health import Health, Quality
from autopatcher.patching.recording._protocols import RecordingProtocol, RecordingSettings
from autopatcher.patching.recording._take import Take
from autopatcher.rig import SafetyError

_LAST_LOOK_S = 0.4
_SPIKE_MV = 0.0


def record(
    attempt: Attempt,
    settings: RecordingSettings,
    access: AccessSettings,
    whole_cell: WholeCellSettings,
    holding_mv: float,
) -> PhaseEnd:
    """Run the protocols that wait on the desk, or else the automatic ones."""
    if attempt.outcome is not Outcome.WHOLE_CELL:
        return PhaseEnd(Phase.ACCESS, "the access has not been measured yet")
    desk, clamp, began_s = attempt.desk, attempt.pipette.clamp, attempt.now()
    desk.ending.clear()
    if not desk.asked:
        desk.asked.extend(settings.automatic())
    # The operator may have chosen another holding potential for this cell.
    if clamp.state is not None and clamp.state.mode is ClampMode.VOLTAGE:
        holding_mv = clamp.state.holding_mv
    attempt.pipette.pressure.vent()
    clamp.prepare_for_cell(holding_mv)
    run, ended = _Run(attempt, settings, access, holding_mv), "complete"
    try:
        if not run.play_all():
            ended = "ended by the operator"
    except SafetyError as error:
        ended = str(error)
    except AttemptFailed as failure:
        ended = failure.reason
        if not attempt.keep_cell and attempt.held_s + attempt.now() - began_s < whole_cell.hold_s:
            attempt.conclude(failure.outcome, failure.reason)
    except BaseException as error:
        ended = str(error) or type(error).__name__
        raise
    finally:
        attempt.held_s += attempt.now() - began_s
        run.finish(ended)
    desk.asked.clear()
    count, quality = len(run.progress.sweeps), run.progress.quality or "unknown"
    summary = f"{count} sweep{'' if count == 1 else 's'} of {quality} quality, {ended}"
    given_up = run.cell_failed and not attempt.keep_cell
    return PhaseEnd(Phase.RETRACT if given_up else Phase.WHOLE_CELL, summary)


class _Run:
    """One recording. A cell that fails raises `AttemptFailed`."""

    def __init__(
        self, attempt: Attempt, settings: RecordingSettings, access: AccessSettings, holding_mv: float
    ) -> None:
        self.cell_failed = False
        self._attempt, self._settings, self._access, self._holding_mv = attempt, settings, access, holding_mv
        self._began_s = attempt.now()
        self._resting_mv: float | None = None
        self._worst_access_mohm = 0.0
        self._protocols: list[dict[str, Any]] = []
        self._take = _new_take(attempt)
        self.progress = attempt.desk.progress = RecordingProgress(self._take.path)

    def play_all(self) -> bool:
        """False if the operator ended it."""
        asked = self._attempt.desk.asked
        while asked:
            if not self._play(asked[0]):
                return False
            asked.popleft()
        self._check_health(_LAST_LOOK_S)
        return True

    def finish(self, ended: str) -> None:
        attempt, quality = self._attempt, self.progress.quality
        if self.progress.sweeps:
            self._take.describe(protocols=self._protocols, quality=quality, ended=ended)
            attempt.desk.unsaved.append(self._take)
            attempt.log.event(attempt.now(), "recording", f"{self.progress.path.name}: {ended}", attempt.id)
        try:
            attempt.desk.save_waiting()
        except AutopatcherError as error:
            attempt.log.event(attempt.now(), "error", f"The recording waits in memory. {error}", attempt.id)
        if quality is not None:
            attempt.record(quality=quality.value)
        self._show(ended=ended)

    def _play(self, protocol: RecordingProtocol) -> bool:
        attempt, stimuli, firing = self._attempt, protocol.stimuli(), 0
        self._protocols.append({"name": protocol.name, **protocol.model_dump(mode="json")})
        attempt.say(protocol.name)
        for number, stimulus in enumerate(stimuli, 1):
            health = self._check_health(protocol.pause_s)
            if attempt.release.is_set() or attempt.desk.ending.is_set():
                return False
            attempt.activity = f"{protocol.name}, sweep {number} of {len(stimuli)}"
            sweep = self._sweep(protocol, stimulus, health)
            self._show(sweeps=(*self.progress.sweeps, sweep))
            self._take.add(sweep)
            firing += _evoked_a_spike(stimulus, sweep)
            if protocol.has_enough(firing):
                break
        return True

    def _sweep(self, protocol: RecordingProtocol, stimulus: Stimulus, health: Health) -> Sweep:
        attempt, holding = self._attempt, protocol.holding(self._holding_mv)
        start_s = attempt.now() - self._began_s
        response = attempt.pipette.clamp.play(stimulus, holding, attempt.cancel)
        resting_mv = None
        if stimulus.mode is ClampMode.CURRENT and holding == 0:
            resting_mv = self._resting_mv = float(np.median(response[: stimulus.counts[0]]))
        return Sweep(
            stimulus.mode,
            stimulus.rate_hz,
            response,
            holding + stimulus.samples(),
            holding,
            start_s,
            protocol.name,
            health.access_mohm,
            health.holding_pa,
            resting_mv,
        )

    def _check_health(self, seconds: float) -> Health:
        health, limits = self._measure(seconds), self._access
        if health.sign_of_death(self._settings) or (health.access_mohm or 0) > limits.max_mohm:
            # The tail of a spike train can spoil a measurement, so a bad one is repeated.
            health = self._measure(2 * _LAST_LOOK_S)
        self._show(health=health)
        if sign := health.sign_of_death(self._settings):
            self.cell_failed = True
            raise AttemptFailed(Outcome.LOST_CELL, sign)
        worst_mohm = self._worst_access_mohm = max(self._worst_access_mohm, health.access_mohm or 0.0)
        self._show(quality=Quality.of(worst_mohm, limits.good_mohm, limits.max_mohm))
        if self.progress.quality is Quality.REJECTED:
            self.cell_failed = True
            raise AttemptFailed(
                Outcome.HIGH_ACCESS, f"access is {worst_mohm:.0f} MΩ, over {limits.max_mohm:g}"
            )
        return health

    def _measure(self, seconds: float) -> Health:
        levels = self._attempt.measure(seconds)
        return Health(levels.access_mohm if levels.whole_cell else None, levels.holding_pa, self._resting_mv)

    def _show(self, **changes: Any) -> None:
        self.progress = self._attempt.desk.progress = replace(self.progress, **changes)


def _evoked_a_spike(stimulus: Stimulus, sweep: Sweep) -> bool:
    """Spikes at rest, or on the rebound from a negative step, say nothing of the rheobase."""
    return sweep.mode is ClampMode.CURRENT and bool(
        (sweep.response[stimulus.samples() > 0] > _SPIKE_MV).any()
    )


def _new_take(attempt: Attempt) -> Take:
    session = attempt.log.session
    attempt.recordings += 1
    header = Recording(
        (),
        source=f"Autopatcher {__version__}",
        started=session.started + timedelta(seconds=attempt.now()),
        simulated=session.simulated,
        metadata={"attempt": attempt.id, "pipette": attempt.pipette.index, "session_time_s": attempt.now()},
    )
    return Take(session, f"attempt-{attempt.id:04}-{attempt.recordings:02}.h5", header)
