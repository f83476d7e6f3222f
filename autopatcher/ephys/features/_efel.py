"""The one way into eFEL."""

import threading

import numpy as np

from autopatcher.core import Vector

# eFEL keeps the trace that it is working on in a global.
_ONE_AT_A_TIME = threading.Lock()


def efel_features(
    voltage_mv: Vector, step_ms: float, window_ms: tuple[float, float], names: list[str], **settings: float
) -> dict[str, Vector]:
    """Features of a trace that starts at 0 ms. One that eFEL cannot measure is empty."""
    import efel

    # Values passed with the trace override eFEL's global settings for this call alone.
    trace = {
        "T": (np.arange(len(voltage_mv)) * step_ms).tolist(),
        "V": voltage_mv.tolist(),
        "stim_start": [window_ms[0]],
        "stim_end": [window_ms[1]],
        "interp_step": [step_ms],
    } | {name: [value] for name, value in settings.items()}
    with _ONE_AT_A_TIME:
        (found,) = efel.get_feature_values([trace], names, raise_warnings=False)
    return {name: np.empty(0) if values is None else values for name, values in found.items()}
