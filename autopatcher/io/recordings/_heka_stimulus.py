"""A sweep's command, rebuilt from PatchMaster's stimulus tree."""

import re
from typing import Any

import numpy as np

from autopatcher.core import ClampMode, Vector

_TO_MV_OR_PA = 1e3  # The tree holds volts, and in current clamp nanoamperes whatever unit it names.
_FIRST_PARAMETER = 2


class _Unknown(Exception):
    """The protocol uses something that the tree does not fully describe."""


def rebuild_command(
    tree: Any, sweep: Any, place: int, trace: Any, mode: ClampMode
) -> tuple[Vector, float] | None:
    """The command for `trace` and its holding level, in mV or pA. `place` is the sweep's in its series."""
    if tree is None or not 0 < sweep.StimCount <= len(tree) or not len(protocol := tree[sweep.StimCount - 1]):
        return None
    channel = next((channel for channel in protocol if channel.AdcChannel == trace.AdcChannel), protocol[0])
    channel = _commanding(protocol, channel, mode)
    if channel is None or channel.StimToDacID["UseFileTemplate"]:
        return None
    stored = getattr(trace, "TrHolding", 0.0) * (1e12 if mode is ClampMode.CURRENT else 1e3)
    holding = stored or channel.Holding * _TO_MV_OR_PA
    number = sweep.SweepCount - 1 if sweep.SweepCount > 0 else place
    times_s = (np.arange(trace.DataPoints) + 0.5) * trace.XInterval
    try:
        return _play(
            tree, protocol, channel, number % max(protocol.NumberSweeps, 1), holding, times_s
        ), holding
    except _Unknown:
        return None


def _commanding(protocol: Any, channel: Any, mode: ClampMode) -> Any:
    """A row of the protocol pairs an input with an output, which may drive something else, like a valve."""
    unit = "A" if mode is ClampMode.CURRENT else "V"
    rows = (row for row in (channel, *protocol) if row.StimToDacID["UseStimScale"])
    return next((row for row in rows if row.DacUnit.endswith(unit) or row is channel), None)


def _play(tree: Any, protocol: Any, channel: Any, number: int, holding: float, times_s: Vector) -> Vector:
    def value(base: float, source: str, mode: str, increment: float, factor: float) -> float:
        if source not in ("Constant", "Hold"):
            index = re.search(r"\d+", source)
            base = tree.Params[int(index[0]) - _FIRST_PARAMETER if index else 0]
        order = mode.removeprefix("Log")
        if factor not in (0, 1) or (increment and order not in ("Inc", "Dec")):
            raise _Unknown
        return base + increment * (protocol.NumberSweeps - 1 - number if order == "Dec" else number)

    command = np.full(len(times_s), holding)
    offset = holding if channel.StimToDacID["UseRelative"] else 0.0
    start_s, previous = -protocol.DataStartTime, holding
    for index, segment in enumerate(channel):
        if segment.Class not in ("Constant", "Continuous", "Ramp"):
            raise _Unknown
        level = holding
        if segment.VoltageSource != "Hold":
            steps = (segment.VoltageIncMode, segment.DeltaVIncrement, segment.DeltaVFactor)
            level = offset + _TO_MV_OR_PA * value(segment.Voltage, segment.VoltageSource, *steps)
        if segment.StoreKind != "NoStore" and index >= protocol.DataStartSegment:
            steps = (segment.DurationIncMode, segment.DeltaTIncrement, segment.DeltaTFactor)
            end_s = start_s + value(segment.Duration, segment.DurationSource, *steps)
            inside = slice(*np.searchsorted(times_s, (start_s, end_s)))
            begin = previous if segment.Class == "Ramp" else level
            command[inside] = np.interp(times_s[inside], (start_s, end_s), (begin, level))
            start_s = end_s
        previous = level
    return command
