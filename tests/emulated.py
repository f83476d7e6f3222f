"""A small world behind the emulators, for the tests that speak to them."""

import time

from autopatcher.core import WallClock
from autopatcher.sim import SimulationSettings, Tissue, World
from tests.bench import SMALL_CAMERA, soma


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
