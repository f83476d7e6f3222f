"""The guided step for which way each axis of a manipulator runs."""

from collections.abc import Iterator

import numpy as np

from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._drives import REACH_UM, SPEED_UM_S, drive_key, open_drive
from autopatcher.app.commissioning._visit import Visit
from autopatcher.core import vector
from autopatcher.devices import Positioner
from autopatcher.rig import travel

_WAYS = (("Forwards, towards the chamber", "Backwards"), ("To the left", "To the right"), ("Up", "Down"))
_AGAIN, _NEITHER = "Move it again", "Another way, or not at all"


def check_directions(visit: Visit, name: str) -> Iterator[Check]:
    """X must count up towards the chamber, Y to the left and Z upwards."""
    axes = visit.config.hardware.drives()[name]
    reverse = list(axes.reversed or (False,) * len(axes.units))
    with open_drive(visit, name, axes) as drive:
        for index, (right, wrong) in enumerate(_WAYS):
            title = f"{name}, direction of {'XYZ'[index]}"
            if (seen := _watch(visit, drive, index)) == _NEITHER:
                advice = "put the controller's numbers for X, Y and Z, in this order, in units"
                yield Check(title, False, f"unit {axes.units[index]} is not this axis: {advice}")
                continue
            if seen == wrong:
                reverse[index] = not reverse[index]
                visit.findings.correct((*drive_key(visit.config, name), "reversed"), reverse)
            yield Check(title, True, f"it went {seen.lower()}" + ("" if seen == right else "; corrected"))


def _watch(visit: Visit, drive: Positioner, index: int) -> str:
    home_um, seen = vector(drive.position_um()), _AGAIN
    while seen == _AGAIN:
        visit.choose("ready", f"Stand behind the headstage, and watch axis {'XYZ'[index]}.", "Move it")
        travel(drive, home_um + REACH_UM * np.eye(3)[index], SPEED_UM_S, visit.clock, visit.cancel)
        seen = visit.choose("direction", "Which way did the holder go?", *_WAYS[index], _AGAIN, _NEITHER)
        travel(drive, home_um, SPEED_UM_S, visit.clock, visit.cancel)
    return seen
