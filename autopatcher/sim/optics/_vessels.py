"""Capillaries: smooth tubes with thin walls, sharp where they cross the focal plane."""

import math

import numpy as np

from autopatcher.sim._tissue import Vessel
from autopatcher.sim.optics._raster import Grid, resample, smoothstep
from autopatcher.sim.optics._somata import Layers

VESSEL_VISIBLE_UM = 14.0
_PITCH_UM = 0.35


def draw_vessel(layers: Layers, vessel: Vessel, z_um: float, shear_rad: float, strength: float) -> None:
    (x, y, start_z), (end_x, end_y, end_z) = vessel.start_um, vessel.end_um
    length_um, heading = math.hypot(end_x - x, end_y - y), math.atan2(end_y - y, end_x - x)
    half_um = vessel.radius_um + 6
    origin_um = (x + half_um * math.sin(heading), y - half_um * math.cos(heading))
    whole = Grid(origin_um, _PITCH_UM, int(length_um / _PITCH_UM), int(2 * half_um / _PITCH_UM), heading)
    if not (seen := whole.around(layers.grid.corners_um())):
        return
    (rows, columns), own = seen
    if not (found := layers.grid.around(own.corners_um())):
        return
    along = np.arange(columns.start, columns.stop, dtype=np.float32)[None, :] * _PITCH_UM
    across = np.arange(rows.start, rows.stop, dtype=np.float32)[:, None] * _PITCH_UM - half_um
    defocus_um = start_z + (end_z - start_z) * along / length_um - z_um
    sigma_um = np.hypot(max(0.45, 0.5 * layers.grid.pitch_um), 0.15 * defocus_um)
    fade = smoothstep(1 - np.abs(defocus_um) / VESSEL_VISIBLE_UM)
    fade *= smoothstep(np.minimum(along, length_um - along) / 15)
    across = across - 0.8 * np.sin(along / 13 + x)
    radius_um = vessel.radius_um * (1 + 0.08 * np.sin(along / 4.3 + y) + 0.05 * np.sin(along / 1.9))
    outside = (np.abs(across) - radius_um) / sigma_um
    wall = np.exp(-np.minimum(outside**2 / 2, 30)) * (0.45 / sigma_um)
    lumen = smoothstep(0.5 - outside / 3)
    side = np.sign(across) * math.sin(shear_rad - heading)
    shading = wall * (0.16 * side - 0.2 * outside * side - 0.13) + 0.04 * lumen
    region, part = found
    layers.clear[region] *= 1 - resample(0.5 * fade * lumen, own, part)
    layers.shading[region] += resample(strength * fade * shading, own, part)
