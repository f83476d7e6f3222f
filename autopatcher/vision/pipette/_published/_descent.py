"""Gradient descent with a fixed step, and the stopping rule of section 4.5."""

from collections.abc import Callable

import numpy as np

from autopatcher.core import Vector

_CHECK_EVERY = 100
_MOST_CHECKS = 30


def descend(
    gradient: Callable[[Vector], Vector],
    start: Vector,
    rates: Vector,
    settled: Vector,
    constrain: Callable[[Vector], Vector],
) -> Vector:
    """Step until no variable moves by more than `settled` between two checks."""
    state = start
    for _ in range(_MOST_CHECKS):
        before = state
        for _ in range(_CHECK_EVERY):
            state = constrain(state - rates * gradient(state))
        if (np.abs(state - before) <= settled).all():
            break
    return state
