"""Drawn sections and focus stacks whose cells are known."""

import cv2
import numpy as np

PIXEL_UM = 0.452


def cell_centres(shape, seed=0, spacing_px=60):
    """(n, 2) of (x, y) on a jittered grid."""
    y, x = np.mgrid[30 : shape[0] - 25 : spacing_px, 30 : shape[1] - 25 : spacing_px]
    points = np.column_stack([x.ravel(), y.ravel()])
    return points + np.random.default_rng(seed).integers(-10, 11, points.shape)


def outlines(shape, centres, axes=(13, 10)):
    cells = np.zeros(shape, np.int32)
    for number, centre in enumerate(centres.tolist(), 1):
        cv2.ellipse(cells, centre, axes, 37 * number, 0, 360, number, -1)
    return cells


def photograph(density, blur_px=1.0, seed=0):
    light = cv2.GaussianBlur(220 * np.exp(-density.astype(np.float32)), (0, 0), blur_px)
    return np.clip(light + np.random.default_rng(seed).normal(0, 1.5, light.shape), 0, 255).astype(np.uint8)


def section(shape=(300, 360), seed=0, stain=1.2):
    """The image and its cells' outlines."""
    cells = outlines(shape, cell_centres(shape, seed))
    return photograph(stain * (cells > 0), seed=seed), cells


def crowded_section(shape=(700, 900)):
    """Cells of many sizes at random, so that they touch and lie across every tile's edge."""
    random, density = np.random.default_rng(1), np.zeros(shape, np.float32)
    for _ in range(shape[0] * shape[1] // 1300):
        centre, axes = random.integers(0, shape[::-1]).tolist(), random.integers(6, 17, 2).tolist()
        cv2.ellipse(density, centre, axes, random.uniform(0, 180), 0, 360, random.uniform(0.7, 1.6), -1)
    return photograph(density)


def focus_stack(shape=(300, 360), planes=11, step_um=1.0, seed=0):
    """The stack, the (n, 2) centres and each cell's z. The blur grows by 0.3 µm for each µm of defocus."""
    centres = cell_centres(shape, seed)
    cells = outlines(shape, centres)
    depths_um = np.random.default_rng(seed).uniform(0.5, (planes - 1) * step_um - 0.5, len(centres))
    stack = []
    for plane in range(planes):
        density = np.zeros(shape, np.float32)
        for number, (x, y) in enumerate(centres):
            blur_um = np.hypot(0.25, 0.3 * (plane * step_um - depths_um[number]))
            near = np.s_[max(y - 30, 0) : y + 30, max(x - 30, 0) : x + 30]
            body = (cells[near] == number + 1).astype(np.float32)
            density[near] += 1.2 * cv2.GaussianBlur(body, (0, 0), blur_um / PIXEL_UM)
        stack.append(photograph(density, 0.3, seed=plane))
    return np.array(stack), centres, depths_um
