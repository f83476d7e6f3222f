"""The pipette: a hollow glass cone, sampled as points that are each imaged with their own defocus.

The flanks, which the light grazes, bend it out of the aperture and are dark. The tube is also a lens: above
the focal plane it moves light from the flanks into the core and a faint outer fringe, and below the plane it
does the reverse. The points are sorted by blur into the levels of an image pyramid, so a shank that fans
out over the whole frame costs no more than a tip.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image, Vector, perpendiculars, vector
from autopatcher.sim._scene import PipettePose
from autopatcher.sim.optics._raster import Grid, blur, relief

_SHARPEST_UM = 0.24
_BLUR_PER_UM = 0.12
_FAN_PER_UM = 0.1
"""Light reaches the flanks obliquely, so out of focus their shadows move apart."""
_WASHED_OUT_UM = 70.0
_WALL_BLUR = 0.115
"""The wall's thickness, as a blur in units of the cone's radius."""
_WALL_MIDDLE = 0.85
_POINTS_PER_RING = 32
_LENGTH_UM = 1500.0
_BROKEN_DIAMETER_UM = 5.0
_FLANK_LOSS, _CORE_LENS, _FRINGE, _RELIEF = 0.11, 0.2, 0.45, 0.4
_PAD = 8


@dataclass(frozen=True)
class _Glass:
    points_um: Vector
    mass_um2: Vector
    size_um: Vector
    facing: Vector
    """x and y of the outward normal: long on the flanks, nothing on top and underneath."""
    roughness: Vector
    """Light lost by scattering, whichever way the point faces."""


def pipette_shadow(
    pose: PipettePose, view: Grid, z_um: float, surface_z_um: float, shear_rad: float
) -> Image | None:
    """The logarithm of the factor by which the pipette changes the light, or None if it is out of sight."""
    parts = [_wall(pose, z_um), *([_debris(pose)] if pose.debris > 0 else [])]
    points_um = np.concatenate([part.points_um for part in parts])
    height_um = points_um[:, 2] - z_um
    size_um = np.concatenate([part.size_um for part in parts])
    sharp_um = np.sqrt(_SHARPEST_UM**2 + size_um**2)
    sigma = np.sqrt(sharp_um**2 + (_BLUR_PER_UM * height_um) ** 2) / view.pitch_um
    buried_um = np.maximum(surface_z_um - np.minimum(points_um[:, 2], z_um), 0)
    mass = np.concatenate([part.mass_um2 for part in parts]) / view.pitch_um**2
    mass *= 0.6 * np.exp(-buried_um / 12) + 0.4 * np.exp(-buried_um / 130)
    mass /= 1 + (height_um / _WASHED_OUT_UM) ** 2 + (np.minimum(buried_um, 30) * height_um / 900) ** 2
    facing = np.concatenate([part.facing for part in parts])
    grazing = facing[:, 0] ** 2 + facing[:, 1] ** 2
    lens = np.tanh(height_um / (2.5 * sharp_um))
    loss = _FLANK_LOSS * grazing + np.concatenate([part.roughness for part in parts])
    light = mass * (_CORE_LENS * lens * (1.05 - 2 * grazing) - loss)
    fan_um = _FAN_PER_UM * (np.sqrt(height_um**2 + 1) - 1)
    x, y = view.to_samples(points_um[:, 0] + facing[:, 0] * fan_um, points_um[:, 1] + facing[:, 1] * fan_um)
    return _image_points(view, x, y, sigma, light, _FRINGE * mass * lens * grazing, shear_rad)


def _tip_radius_um(pose: PipettePose) -> float:
    return max(pose.tip_diameter_um, _BROKEN_DIAMETER_UM if pose.broken else 0) / 2


def _wall(pose: PipettePose, z_um: float) -> _Glass:
    """Rings of points, each about as far from the next as its sharpest part is blurred."""
    tip_radius_um, flare = _tip_radius_um(pose), math.tan(math.radians(pose.half_angle_deg))
    rise, level = -pose.axis[2], math.hypot(*pose.axis[:2])
    edges_um = [0.0]
    while (back_um := edges_um[-1]) < _LENGTH_UM:
        radius_um = tip_radius_um + flare * back_um
        defocus_um = max(abs(pose.tip_um[2] + rise * back_um - z_um) - level * radius_um, 0)
        step_um = 1.5 * math.hypot(_SHARPEST_UM, _WALL_BLUR * radius_um, _BLUR_PER_UM * defocus_um)
        edges_um.append(back_um + step_um)
    edges = vector(edges_um)[:, None]
    steps, back = np.diff(edges, axis=0), (edges[1:] + edges[:-1]) / 2
    angle = (np.arange(_POINTS_PER_RING) + 0.5) * 2 * np.pi / _POINTS_PER_RING
    radius, all_round = tip_radius_um + flare * back, np.ones(_POINTS_PER_RING)
    # Thick glass bends light out of the aperture, so contrast grows more slowly than thickness.
    mass = steps * radius**1.15 * (2 * np.pi / _POINTS_PER_RING) * all_round
    size = _WALL_BLUR * radius * all_round
    # The cut end scatters all the way round, which outlines the opening.
    roughness = (0.3 if pose.broken else 0.2) * np.exp(-back / 0.35) * all_round
    if pose.broken:
        jagged_um = 1 + 0.6 * np.sin(angle + 0.7) + 0.4 * np.sin(3 * angle + 2)
        back = back + 0.9 * tip_radius_um * jagged_um * np.exp(-back / (4 * tip_radius_um))
    axis = vector(pose.axis)
    side, up = perpendiculars(axis)
    outwards = np.cos(angle)[:, None] * side + np.sin(angle)[:, None] * up
    points = pose.tip_um - back[..., None] * axis + _WALL_MIDDLE * radius[..., None] * outwards
    facing = np.tile(outwards[:, :2], (len(back), 1))
    return _Glass(points.reshape(-1, 3), mass.ravel(), size.ravel(), facing, roughness.ravel())


def _debris(pose: PipettePose) -> _Glass:
    """Crumbs of membrane that cling to the last few µm, the same on every frame."""
    back, angle, size = np.random.default_rng(23).random((3, 14))
    back, angle, size = 9 * back**2 - 0.4, 2 * np.pi * angle, 0.2 + 0.4 * size
    radius = _tip_radius_um(pose) + math.tan(math.radians(pose.half_angle_deg)) * back + size
    axis = vector(pose.axis)
    side, up = perpendiculars(axis)
    outwards = np.cos(angle)[:, None] * side + np.sin(angle)[:, None] * up
    points = pose.tip_um - back[:, None] * axis + radius[:, None] * outwards
    return _Glass(
        points, min(pose.debris, 1.5) * 8 * size**2, size, outwards[:, :2], np.full_like(size, 0.25)
    )


def _image_points(
    view: Grid, x: Vector, y: Vector, sigma: Vector, light: Vector, fringe: Vector, shear_rad: float
) -> Image | None:
    """Level n of the pyramid has samples 2**n apart and blurs by about as much."""
    level = np.log2(np.maximum(sigma, 1))
    outside = np.maximum(np.maximum(-x, x - view.width), np.maximum(-y, y - view.height))
    seen = np.flatnonzero(outside < 6 * np.maximum(sigma, 1))
    if not seen.size:
        return None
    seen = seen[np.argsort(level[seen])]
    x, y, level, weights = x[seen], y[seen], level[seen], np.array([light[seen], fringe[seen]])
    total: Image | None = None
    for number in range(math.ceil(level[-1]), -1, -1):
        width, height = (view.width >> number) + 2 * _PAD + 1, (view.height >> number) + 2 * _PAD + 1
        if total is None:
            total = np.zeros((height, width), np.float32)
        else:
            total = cv2.pyrUp(total)[_PAD : _PAD + height, _PAD : _PAD + width]
        here = slice(*np.searchsorted(level, (number - 0.999, number + 0.999)))
        if level[here].size:
            # Points that are clipped to the padding are too far out to reach the view.
            columns = np.clip(x[here] * 0.5**number + _PAD, 0, width - 1.5)
            rows = np.clip(y[here] * 0.5**number + _PAD, 0, height - 1.5)
            share = (1 - np.abs(level[here] - number)) / 4**number
            _add_points(total, columns, rows, weights[:, here] * share, shear_rad)
    assert total is not None
    return total[_PAD : _PAD + view.height, _PAD : _PAD + view.width]


def _add_points(image: Image, x: Vector, y: Vector, weights: Vector, shear_rad: float) -> None:
    left, top = max(int(x.min()) - _PAD, 0), max(int(y.min()) - _PAD, 0)
    patch = image[top : int(y.max()) + _PAD, left : int(x.max()) + _PAD]
    width = patch.shape[1]
    column, row = x.astype(int), y.astype(int)
    right, down = x - column, y - row
    corners = (((row - top) * width + column - left) + np.array([[0], [1], [width], [width + 1]])).ravel()
    shares = np.array([(1 - right) * (1 - down), right * (1 - down), (1 - right) * down, right * down])
    light, fringe = (
        blur(
            np.bincount(corners, (shares * row).ravel(), patch.size).astype(np.float32).reshape(patch.shape),
            0.9,
        )
        for row in weights
    )
    patch += relief(light, shear_rad, -_RELIEF, 1) + blur(fringe, 1.5) - fringe
