"""The guided steps of a rig, in the order in which each can rely on those before it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from autopatcher.app._config import Config
from autopatcher.app._hardware_settings import STAGE
from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._directions import check_directions
from autopatcher.app.commissioning._drives import REACH_UM
from autopatcher.app.commissioning._gauge import check_sensor_scale
from autopatcher.app.commissioning._model_cell import check_monitor_gain
from autopatcher.app.commissioning._optics import FOCUS_REACH_UM, check_focus_direction, check_pixel_size
from autopatcher.app.commissioning._speeds import check_speeds
from autopatcher.app.commissioning._valves import check_valves
from autopatcher.app.commissioning._visit import Visit

_VALVES = (
    "Close the pipette's tube with a gauge or a plug, and turn on the pressure supply and the vacuum. "
    "The valves will click for up to a minute. If one is wired the other way, the tube may briefly get the "
    "supply's full pressure."
)
_GAUGE = (
    "Close the pipette's tube with a gauge. It will get a pressure and then a suction, of about 200 mbar."
)
_ROOM = f"Each axis will move by {REACH_UM:g} µm and back, in either direction: leave 1 mm of room all round."
_MODEL_CELL = (
    "Connect a model cell to the headstage, in its bath position. The amplifier will be set to 0 mV."
)
_FOCUS = f"Leave 1 mm of room under the objective, and watch its knob. It will move by {FOCUS_REACH_UM:g} µm."
_SCENE = "Focus on something with fine detail, such as lens tissue. The stage will move by part of the field."
_MICROMETER = (
    "Focus on a stage micrometer in Micro-Manager, and read how much of it spans the picture's width."
)


@dataclass(frozen=True)
class Step:
    title: str
    preparation: str
    """What the operator must do first, and what will then happen."""
    run: Callable[[Visit], Iterator[Check]]


def guided_steps(config: Config) -> list[Step]:
    """The valves come first: until their polarity is right, opening the board is not safe."""
    hardware = config.hardware
    if hardware.kind != "real":
        return []
    names = list(enumerate(place.name for place in config.rig.pipettes))[: len(hardware.pipettes)]
    steps = [
        Step(f"{name}, valves and leaks", _VALVES, partial(check_valves, index=index))
        for index, name in names
    ]
    for index, name in names:
        steps.append(Step(f"{name}, sensor scale", _GAUGE, partial(check_sensor_scale, index=index)))
        steps.append(Step(f"{name}, monitor gain", _MODEL_CELL, partial(check_monitor_gain, index=index)))
    for name in hardware.drives():
        steps.append(Step(f"{name}, speeds", _ROOM, partial(check_speeds, name=name)))
        if name != STAGE:
            steps.append(Step(f"{name}, directions", _ROOM, partial(check_directions, name=name)))
    has_stage = hardware.stage is not None or hardware.microscope.use_stage
    return [
        *steps,
        Step("Focus direction", _FOCUS, check_focus_direction),
        Step("Pixel size", _SCENE if has_stage else _MICROMETER, check_pixel_size),
    ]
