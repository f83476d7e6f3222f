"""Pure geometry of safe moves: which legs to take, and how finely to cut them."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from autopatcher.core import Vector, length, off_axis
from autopatcher.rig._chamber import Chamber
from autopatcher.rig._frames import PipetteCalibration

_STRAIGHT_ENOUGH_UM = 1.0
_LONGEST_CROSSING_UM = 10.0
_CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))


def plan_route(start_um: Vector, end_um: Vector, axis: Vector, chamber: Chamber) -> list[Vector]:
    """Waypoints after the start: out along the axis, across above the slice, and in along the axis."""
    if not chamber.in_tissue(start_um) and not chamber.in_tissue(end_um):
        return [end_um]
    route = []
    if chamber.in_tissue(start_um):
        route.append(chamber.way_out(start_um, axis))
    if chamber.in_tissue(end_um):
        route.append(chamber.way_out(end_um, axis))
    return [*route, end_um]


def part_in_tissue(start_um: Vector, end_um: Vector, chamber: Chamber) -> tuple[Vector, Vector] | None:
    """The stretch of a straight move that is low enough to be in tissue, if it passes over the chamber."""
    if not any(chamber.in_tissue(place) for place in np.linspace(start_um, end_um, 25)):
        return None
    top = chamber.tissue_top_z_um
    if max(start_um[2], end_um[2]) <= top:
        return start_um, end_um
    crossing = start_um + (end_um - start_um) * (top - start_um[2]) / (end_um[2] - start_um[2])
    return (start_um, crossing) if start_um[2] < top else (crossing, end_um)


@dataclass(frozen=True)
class Segment:
    end_motors_um: Vector
    in_tissue: bool


def cut_straight(
    start_motors_um: Vector,
    end_motors_um: Vector,
    calibration: PipetteCalibration,
    in_tissue: Callable[[Vector], bool],
    near_objective: Callable[[Vector], bool],
) -> Iterator[Segment]:
    """Halve a move until it is safe whichever motor arrives first.

    A manipulator's axes need not move in step, so the tip may be anywhere in the box that a move spans.
    A piece is safe if that whole box is in free space, or is so slim that the path is straight anyway.
    """
    run = end_motors_um - start_motors_um
    corners = (start_motors_um + _CORNERS * run) @ np.transpose(calibration.matrix) + calibration.offset_um
    buried = [in_tissue(corner) for corner in corners]
    chord = corners[-1] - corners[0]
    size_um = length(chord)
    free = not any(buried) and not any(near_objective(corner) for corner in corners)
    slim = size_um < 1e-9 or all(
        length(off_axis(corner - corners[0], chord / size_um)) <= _STRAIGHT_ENOUGH_UM for corner in corners
    )
    # A slim piece that crosses the surface is cut too, so that only its buried part goes slowly.
    if free or (slim and (all(buried) or not any(buried) or size_um <= _LONGEST_CROSSING_UM)):
        yield Segment(end_motors_um, any(buried))
        return
    middle = start_motors_um + run / 2
    yield from cut_straight(start_motors_um, middle, calibration, in_tissue, near_objective)
    yield from cut_straight(middle, end_motors_um, calibration, in_tissue, near_objective)
