"""Videos like Lee and Rozell's, with a known membrane, and their two measures of an outline's error."""

from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.vision.dic import dic_kernel
from autopatcher.vision.dic._model import dic_image
from autopatcher.vision.tracking import pipette_mask

SIDE, PIXEL_UM, SHEAR_DEG = 64, 1 / 3.75, 235.0
KERNEL = dic_kernel(SHEAR_DEG, 0.5)
CLUTTER = 1.8
"""Root mean square of the clutter over that of the cell's own relief: -5 dB."""
_ANGLES = np.linspace(0, 2 * np.pi, 90, endpoint=False)


@dataclass
class MembraneVideo:
    frames: list
    outlines: list
    masks: list
    pipettes: list
    box: tuple


def _texture(rng):
    """Relief and mottle at the scales of neuropil, from 0.25 to 1 µm, with unit variance."""
    total = 0
    for sigma in (1, 2, 4):
        lumps, mottle = (
            cv2.GaussianBlur(rng.standard_normal((96, 96), np.float32), (0, 0), sigma) for _ in range(2)
        )
        slopes = dic_image(lumps, KERNEL)
        total = total + slopes / slopes.std() + 0.5 * mottle / mottle.std()
    return total / total.std()


def membrane_video(seed, count=100, touched=False):
    """A lobed cell that wanders, swells and shrinks, in clutter that moves with it and slowly changes.

    If `touched`, a pipette comes in during the first half and then stays 1 µm inside the membrane.
    The box is the first outline's, with each side off by about 0.5 µm.
    """
    rng = np.random.default_rng([seed, 5])
    y, x = np.indices((SIDE, SIDE), np.float32)
    lobes, size = np.arange(2, 6)[:, None], rng.uniform(15, 20)
    depths, turns = rng.normal(0, 0.2, (4, 1)) / lobes, rng.uniform(0, 7, (4, 1))
    phases, yaw = rng.uniform(0, 7, 4), rng.uniform(0, 2 * np.pi)
    textures, video = (_texture(rng), _texture(rng)), MembraneVideo([], [], [], [], ())
    for number in range(count):
        beat = np.sin(phases + 2 * np.pi * number / np.array([70, 90, 50, 60]))
        centre = 31.5 + 4 * beat[:2]
        shape = 1 + (depths * np.cos(lobes * _ANGLES + turns + 0.4 * beat[3])).sum(axis=0)
        radii = size * (1 + 0.1 * beat[2]) * shape
        dx, dy = x - centre[0], y - centre[1]
        inside = np.interp(np.arctan2(dy, dx), _ANGLES, radii, period=2 * np.pi) - np.hypot(dx, dy)
        cell = dic_image(np.clip(inside / 3 + 0.5, 0, 1) * (1 + 0.3 * np.clip(inside / size, 0, 1)), KERNEL)
        blend = np.cos(number / 80) * textures[0] + np.sin(number / 80) * textures[1]
        clutter = cv2.getRectSubPix(blend.astype(np.float32), (SIDE, SIDE), tuple(79 - centre))
        relief = cell / cell.std() + CLUTTER * clutter + 0.7 * rng.standard_normal((SIDE, SIDE))
        mask = None
        if touched:
            gap = (
                np.interp(yaw + np.pi, _ANGLES, radii, period=2 * np.pi)
                - 3.75
                + max(24 - 48 * number / count, 0)
            )
            tip = centre - gap * np.array([np.cos(yaw), np.sin(yaw)])
            relief += 12 * _glass(x - tip[0], y - tip[1], yaw)
            mask = pipette_mask(x.shape, tuple(tip + rng.normal(0, 1, 2)), np.degrees(yaw), PIXEL_UM)
            video.pipettes.append((*tip, np.degrees(yaw)))
        video.frames.append(np.clip(128 + 5 * relief, 0, 255).astype(np.uint8))
        video.outlines.append(centre + radii[:, None] * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]))
        video.masks.append(mask)
    first = video.outlines[0]
    video.box = tuple(np.r_[first.min(axis=0), first.max(axis=0)] + rng.normal(0, 1.9, 4))
    return video


def _glass(x, y, yaw):
    back, across = -(x * np.cos(yaw) + y * np.sin(yaw)), np.abs(y * np.cos(yaw) - x * np.sin(yaw))
    radius = 3.5 + 0.12 * back
    body = np.clip((radius - across) / 2 + 0.5, 0, 1) * np.clip(back / 2, 0, 1)
    return 3 * dic_image(body, KERNEL) - 2 * body * (1 - body)


def boundary_errors_um(truth, found, pixel_um=PIXEL_UM):
    """ABE and MBE: along rays from the true centre, how far the found outline is from each true point."""
    centre = truth.mean(axis=0)
    true, other = ((points - centre) @ (1, 1j) for points in (truth, found))
    turned = other * np.exp(-1j * np.angle(true))[:, None]
    from_ray = np.where(turned.real > 0, np.abs(turned.imag), np.abs(turned))
    # Of several crossings the outermost counts, so a ragged outline gains nothing.
    crossing = from_ray <= np.maximum(from_ray.min(axis=1, keepdims=True), 0.75)
    nearest = other[np.where(crossing, turned.real, -np.inf).argmax(axis=1)]
    errors_um = np.abs(nearest - true) * pixel_um
    return errors_um.mean(), errors_um.max()
