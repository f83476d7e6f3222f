"""A small world behind the emulators, for the tests that speak to them."""

import time

import numpy as np

from autopatcher.core import WallClock
from autopatcher.sim import SimulationSettings, Tissue, World
from tests.bench import SMALL_CAMERA, soma

MOVES, RELATIVE_MOVES = {0x0048, 0x0049}, {0x004A, 0x004B, 0x0140, 0x0141, 0x0147, 0xA04A, 0xA04B}
PATIENT = {"rig": {"pressure": {"settle_limit_s": 60, "zeroing_s": 1}, "safety": {"max_reading_age_s": 2}}}
SHALLOW_UM = (10.0, 5.0, -28.0)
BRISK = {
    "patching": {
        "approach": {"speed_um_s": 15},
        "hunt": {"speed_um_s": 3},
        "seal": {"suction": [{"mbar": -20, "seconds": 60}], "rest_s": 0.4},
        "break_in": {"first_mbar": -250, "pause_s": 0.4},
        "access": {"settle_s": 0.4, "limit_s": 0},
        "whole_cell": {"hold_s": 0.5},
        "retract": {"slow_speed_um_s": 15},
        "clean": {"fill_s": 0.5, "cycles": 0, "expel_s": 1, "rinse_s": 1},
    },
    "rig": {"pressure": {"zeroing_s": 0.5}},
}
"""The whole protocol, with every wait cut short."""


def small_world(clock=None):
    return World(
        clock or WallClock(), SimulationSettings(optics=SMALL_CAMERA), tissue=Tissue(1, (soma(),), ())
    )


def eventually(condition, limit_s=20):
    """The first true value of `condition`. The limit is generous, as it only ends a failing test."""
    deadline_s = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.005)
    return value


def moves_sent(rig):
    return [received for received in rig.manipulator_commands if received.command in MOVES]


def never_relative(rig):
    assert not RELATIVE_MOVES & {received.command for received in rig.manipulator_commands}


class Bystander:
    """Answers the doctor from what can be seen beside the rig, and never from its wiring."""

    def __init__(self, world):
        self.world, self.station = world, world.stations[0]

    def __call__(self, question, cancel=None):
        with self.world.present():
            if question.topic == "ready":
                self._before = np.array([*self.station.axes.load_um, *self.world.focus.load_um])
                return question.choices[0]
            if question.topic == "gauge":
                return round(self.station.pneumatics.pipette_mbar)
            if question.topic == "model_cell":
                return self.station.model_cell.leak_mohm
            run_um = [*self.station.axes.load_um, *self.world.focus.load_um] - self._before
        axis = abs(run_um).argmax()
        ways = [("Forwards", "Backwards"), ("left", "right"), ("Up", "Down"), ("Apart", "Closer")]
        seen = ways[axis][int(run_um[axis] < 0)]
        return next((choice for choice in question.choices if seen in choice), question.choices[-1])
