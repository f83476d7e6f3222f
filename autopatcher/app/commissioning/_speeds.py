"""The guided step for whether each axis keeps to the speed asked for."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._drives import REACH_UM, SPEED_UM_S, drive_key, open_drive
from autopatcher.app.commissioning._visit import Visit, with_setting
from autopatcher.core import Vector, vector
from autopatcher.devices import Positioner
from autopatcher.drivers.luigs_neumann import AxesSettings
from autopatcher.rig import travel

_TIMED_UM_S = np.array([20.0, 120.0])
_TIMED_S = 1.0
# Speeds are rounded down to what the controller offers.
_ALLOWED_SHARES = (0.45, 1.2)
_TRIAL_STEP_UM = 2.0
_TRIAL_MICROSTEPS, _MOST_MICROSTEPS = 128, 4096
_STAGES = 16
_FASTEST_TIMED_UM_S = 1000.0


def check_speeds(visit: Visit, name: str) -> Iterator[Check]:
    """Time the axes at two speeds. If they are off, try each way of setting speeds until one holds."""
    title, key = f"{name}, speeds", drive_key(visit.config, name)
    found = _shares(visit, name, visit.config.hardware.drives()[name])
    if not _kept(found):  # A busy computer can spoil one timing.
        found = _shares(visit, name, visit.config.hardware.drives()[name])
    if _kept(found):
        yield Check(title, True, _describe(found))
        return
    for axes in _remedies(visit, name):
        if _kept(shares := _shares(visit, name, axes)):
            for setting, value in axes.model_dump().items():
                visit.findings.correct((*key, setting), value)
            yield Check(title, True, f"{_describe(found)}; corrected, {_describe(shares)}")
            return
    advice = "no way of setting speeds mends this. Keep it away from tissue, and save the report"
    yield Check(title, False, f"{_describe(found)}: {advice}")


def _remedies(visit: Visit, name: str) -> Iterator[AxesSettings]:
    given, key = visit.config.hardware.drives()[name], drive_key(visit.config, name)

    def changed(**changes: object) -> AxesSettings:
        return with_setting(visit.config, key, given.model_dump() | changes).hardware.drives()[name]

    by_steps = {"speed_control": "step_rate", "microsteps_per_step": 0}
    slow, fast = _shares(visit, name, changed(**by_steps, full_step_um=[_TRIAL_STEP_UM] * len(given.units)))
    if np.allclose(slow, fast, rtol=0.25):
        yield changed(**by_steps, full_step_um=(_TRIAL_STEP_UM * slow).round(2).tolist())
    by_stages: dict[str, object] = {"speed_control": "stages", "microsteps_per_step": 0}
    # With these in place of speeds, asking for one selects its stage.
    slow_labels, fast_labels = (np.arange(2 * _STAGES).reshape(2, -1) + SPEED_UM_S).tolist()
    labelled = changed(**by_stages, slow_stages_um_s=slow_labels, fast_stages_um_s=fast_labels)

    def time_stages(labels: list[float]) -> list[float]:
        speeds_um_s: list[float] = []
        with open_drive(visit, name, labelled) as drive:
            for label in labels:
                speeds_um_s.append(float(f"{_time_move(visit, drive, label, fast_labels[0]).max():.3g}"))
                if speeds_um_s[-1] > _FASTEST_TIMED_UM_S:
                    break
        return speeds_um_s

    by_stages["fast_stages_um_s"] = time_stages(fast_labels)
    with open_drive(
        visit, name, changed(speed_control="step_rate", microsteps_per_step=_TRIAL_MICROSTEPS)
    ) as drive:
        share = _time_move(visit, drive, _TIMED_UM_S[1], _TIMED_UM_S[1]).max() / _TIMED_UM_S[1]
    microsteps = 2 ** round(np.log2(np.clip(_TRIAL_MICROSTEPS / share, 1, _MOST_MICROSTEPS)))
    yield changed(**by_stages | {"microsteps_per_step": microsteps})
    yield changed(**by_stages, slow_stages_um_s=time_stages(slow_labels))


def _shares(visit: Visit, name: str, axes: AxesSettings) -> Vector:
    """Measured over asked speed, as (speed, axis)."""
    with open_drive(visit, name, axes) as drive:
        asked = np.maximum(_TIMED_UM_S, drive.min_speed_um_s).tolist()
        return np.array([_time_move(visit, drive, speed, SPEED_UM_S) / speed for speed in asked])


def _kept(shares: Vector) -> bool:
    return bool(_ALLOWED_SHARES[0] <= shares.min() and shares.max() <= _ALLOWED_SHARES[1])


def _describe(shares: Vector) -> str:
    return f"its axes ran at {shares.min():.0%} to {shares.max():.0%} of the speed asked for"


def _time_move(visit: Visit, drive: Positioner, speed_um_s: float, back_um_s: float) -> Vector:
    """Each axis's speed in µm/s, from the positions that it reports on its way out."""
    home_um, began_s = vector(drive.position_um()), visit.clock.now()
    times_s, runs_um = [0.0], [np.zeros(len(home_um))]
    try:
        drive.move_to((home_um - REACH_UM).tolist(), speed_um_s)
        while runs_um[-1].min() < REACH_UM - 1 and (times_s[-1] < _TIMED_S or len(times_s) < 6):
            visit.sleep(0.01)
            asked_s = visit.clock.now()
            runs_um.append(home_um - drive.position_um())
            times_s.append((asked_s + visit.clock.now()) / 2 - began_s)
    finally:
        drive.stop()
    travel(drive, home_um, back_um_s, visit.clock, visit.cancel)
    return vector([_slope(vector(times_s), run_um) for run_um in np.transpose(runs_um)])


def _slope(times_s: Vector, run_um: Vector) -> float:
    """Theil-Sen, as any one reading may be late. A move too fast to be caught gives its mean speed."""
    on_the_way = np.flatnonzero((run_um > 0) & (run_um < REACH_UM - 1))
    if len(on_the_way) < 3:
        return float((run_um[1:] / times_s[1:]).max())
    first, second = np.transpose(list(combinations(on_the_way, 2)))
    return float(np.median((run_um[second] - run_um[first]) / (times_s[second] - times_s[first])))
