"""Puts tissue, pipettes and camera together."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import cv2
import numpy as np

from autopatcher.core import Image, Point, point, vector
from autopatcher.sim._scene import PipettePose, Scene
from autopatcher.sim._tissue import HALF_WIDTH_UM, Tissue
from autopatcher.sim.optics._camera import Sensor, illumination
from autopatcher.sim.optics._deformation import draw_dimple
from autopatcher.sim.optics._photograph import PhotographedSlice
from autopatcher.sim.optics._pipette import pipette_shadow
from autopatcher.sim.optics._raster import Grid, enlarge, rounded, smoothstep
from autopatcher.sim.optics._settings import OpticsSettings
from autopatcher.sim.optics._slice import SyntheticSlice

_USUAL_EXPOSURE_MS = 20.0
_COARSEST_SAMPLE_UM = 0.3
_FOCUS_STEP_UM = 0.05
_CREEP_STEP_UM = 0.01
_BRIGHTEST_GLASS = 1.5
_BATH_BRIGHTNESS = 1.25


class Optics:
    """Draws scenes of one slice. The same seed and calls give the same frames. For one thread at a time."""

    def __init__(self, tissue: Tissue, settings: OpticsSettings, seed: int) -> None:
        self._tissue = tissue
        self._settings = settings
        self._seed = seed
        self._shear_rad = math.radians(settings.shear_deg)
        # The objective passes no detail as fine as small pixels, but a photograph has its own grain.
        self._binning = max(1, int(_COARSEST_SAMPLE_UM / settings.pixel_size_um))
        self._tissue_binning = 1 if tissue.photograph else self._binning
        self._slice = (
            PhotographedSlice(tissue.photograph, tissue.cells, settings)
            if tissue.photograph
            else SyntheticSlice(tissue, settings)
        )
        self._sensor = Sensor(settings, np.random.default_rng([seed, 24]))
        self._glass = lru_cache(1)(self._draw_glass)
        self._exposed: Scene | None = None

    def render(self, scene: Scene) -> Image:
        """One frame with fresh noise: uint8, (height, width)."""
        scene = _without_creep(scene)
        if scene != self._exposed:
            self._expose(scene)
            self._exposed = scene
        return self._sensor.read()

    def _expose(self, scene: Scene) -> None:
        frame = self._frame_at(scene.view_um)
        canvas = frame.coarser(self._tissue_binning)
        image = self._draw_tissue(scene)
        draw_dimple(image, canvas, scene, self._shear_rad)
        surface_z_um = rounded(self._surface_z_um(scene), 0.25)
        if (glass := self._glass(tuple(scene.pipettes), point(scene.view_um), surface_z_um)) is not None:
            image *= enlarge(glass, self._binning // self._tissue_binning, canvas)
        if not self._tissue.photograph:
            image *= self._light
        grey = self._settings.brightness * scene.exposure_ms / _USUAL_EXPOSURE_MS
        self._sensor.expose(image, grey, self._tissue_binning, frame)

    @cached_property
    def _light(self) -> Image:
        canvas = self._frame_at((0, 0, 0)).coarser(self._binning)
        return illumination(
            self._settings, canvas.width, canvas.height, np.random.default_rng([self._seed, 25])
        )

    def _frame_at(self, centre_um: Point) -> Grid:
        settings = self._settings
        turn_rad = math.radians(settings.camera_turn_deg)
        return Grid.centred(
            centre_um, settings.pixel_size_um, settings.width_px, settings.height_px, turn_rad
        )

    def _surface_z_um(self, scene: Scene) -> float:
        """The top of the tissue under the view; far below everything when beside the slice."""
        x, y, _ = (vector(scene.view_um) - scene.drift_um).tolist()
        beside_um = max(abs(x), abs(y), HALF_WIDTH_UM) - HALF_WIDTH_UM
        return self._tissue.surface_z_um(x, y) + scene.drift_um[2] - 10 * beside_um

    def _draw_tissue(self, scene: Scene) -> Image:
        centre_um = point(vector(scene.view_um) - scene.drift_um)
        view = self._frame_at(centre_um).coarser(self._tissue_binning)
        z_um, pushes = rounded(centre_um[2], _FOCUS_STEP_UM), tuple(scene.pushed_um.items())
        edge_blur_um = min(3 + 0.2 * abs(z_um), 80)
        beyond_um = np.abs(view.corners_um()).max() - HALF_WIDTH_UM
        if beyond_um < -3 * edge_blur_um - 5:
            return self._slice.draw(view, z_um, pushes)
        tissue, rim = _slice_edge(view, edge_blur_um)
        if not tissue.any():
            return _BATH_BRIGHTNESS - rim
        inside = self._slice.draw(view, z_um, pushes)
        image: Image = (_BATH_BRIGHTNESS + tissue * (inside - _BATH_BRIGHTNESS)) - rim * (
            1 - tissue * (1 - inside)
        )
        return image

    def _draw_glass(
        self, poses: tuple[PipettePose, ...], view_um: Point, surface_z_um: float
    ) -> Image | None:
        """The factor by which the pipettes change the light."""
        view = self._frame_at(view_um).coarser(self._binning)
        shadows = [pipette_shadow(pose, view, view_um[2], surface_z_um, self._shear_rad) for pose in poses]
        if not (seen := [shadow for shadow in shadows if shadow is not None]):
            return None
        # A logistic curve: exponential in the shadows, and limited where the glass gathers light.
        steepness = _BRIGHTEST_GLASS / (_BRIGHTEST_GLASS - 1)
        factor: Image = cv2.exp(sum(seen[1:], seen[0]) * -steepness)
        factor += 1 / (_BRIGHTEST_GLASS - 1)
        return np.divide(steepness, factor, out=factor)


def _without_creep(scene: Scene) -> Scene:
    """The tissue's slow movements go in steps far below a pixel, so that a resting view is drawn once."""

    def stepped(shift_um: Point) -> Point:
        return point([rounded(part, _CREEP_STEP_UM) for part in shift_um])

    pushed_um = {index: stepped(push_um) for index, push_um in sorted(scene.pushed_um.items())}
    return replace(
        scene,
        drift_um=stepped(scene.drift_um),
        pushed_um={index: push_um for index, push_um in pushed_um.items() if any(push_um)},
        dimples={index: rounded(depth_um, _CREEP_STEP_UM) for index, depth_um in scene.dimples.items()},
    )


def _slice_edge(view: Grid, blur_um: float) -> tuple[Image, Image]:
    """How much of each sample is tissue, and the shadow of the slice's ragged side."""
    x, y = view.coarser(4).coordinates_um()
    ragged_um = 1.5 * np.sin((x + y) / 17) + 0.7 * np.sin((x - y) / 5.3)
    inside = (HALF_WIDTH_UM + ragged_um - np.maximum(np.abs(x), np.abs(y))) / blur_um
    rim = 0.45 * smoothstep(1 - np.abs(inside - 0.5) / 2)
    return enlarge(smoothstep(0.5 + inside / 2), 4, view), enlarge(rim, 4, view)
