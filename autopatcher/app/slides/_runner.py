"""A slide as overlapping tiles: read here, searched here or on a cluster, and joined."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from autopatcher import __version__
from autopatcher.app.slides._resume import TileStore
from autopatcher.core import CancelToken, Image, InputError, UnknownPixelSize
from autopatcher.core.compute import ComputeSettings, run_tasks
from autopatcher.histology.depth import DEPTH_COLUMNS, find_in_depth
from autopatcher.histology.detection import (
    BLOCK_PX,
    NEURON_COLUMNS,
    Box,
    Detection,
    DetectionSettings,
    Detector,
    Section,
    TileResult,
    check_pixel_size,
    is_glass,
    join_tiles,
)
from autopatcher.io.slides import Slide

_TILE_PX, _DEPTH_TILE_PX = 1536, 768
_GLASS_PIXEL_UM = 2.0
_MOST_AREA_MM2 = 40_000


@dataclass(frozen=True)
class SlideJob:
    """Sizes that are given override the file's. `tile_px` counts pixels of `settings.grid_um`.

    With `depth`, the slide must be a focus stack. With a `resume_folder`, finished tiles are kept there.
    """

    settings: DetectionSettings
    weights: Mapping[str, Image] | None = None
    pixel_size_um: float | None = None
    depth: bool = False
    z_step_um: float | None = None
    tile_px: int | None = None
    compute: ComputeSettings = field(default_factory=ComputeSettings)
    resume_folder: Path | None = None


@dataclass(frozen=True, eq=False)
class SlideResult:
    detection: Detection
    pixel_size_um: float
    tiles: int
    glass_tiles: int
    resumed_tiles: int


def slide_pixel_size(slide: Slide, given_um: float | None) -> float:
    size_um = slide.pixel_size_um if given_um is None else given_um
    if size_um is None:
        raise UnknownPixelSize(f"{slide.path} does not state its pixel size. Give it in µm (--pixel-size).")
    check_pixel_size(size_um)
    return size_um


def _z_step(slide: Slide, given_um: float | None) -> float:
    if slide.planes < 3:
        raise InputError(f"{slide.path} has {slide.planes} plane(s); depth needs a focus stack of 3 or more.")
    step_um = slide.z_step_um if given_um is None else given_um
    if step_um is None:
        raise InputError(f"{slide.path} does not state its focus step. Give it in µm (--z-step).")
    if not 0.01 <= abs(step_um) <= 100:
        raise InputError(f"The focus step is {step_um:g} µm but must be from 0.01 to 100 µm, up or down.")
    return step_um


class _Tiles:
    """Reads each tile from the coarsest level of the pyramid that will do."""

    def __init__(self, slide: Slide, job: SlideJob, cancel: CancelToken) -> None:
        self._slide, self._settings = slide, job.settings
        self.pixel_size_um = slide_pixel_size(slide, job.pixel_size_um)
        self._z_step_um = _z_step(slide, job.z_step_um) if job.depth else None
        self.columns = NEURON_COLUMNS + (DEPTH_COLUMNS if job.depth else ())
        if slide.width_px * slide.height_px * self.pixel_size_um**2 > _MOST_AREA_MM2 * 1e6:
            raise InputError(f"{slide.path} would be over {_MOST_AREA_MM2:,} mm². Check the pixel size.")
        middle = slide.planes // 2
        planes = range(slide.planes) if job.depth else [middle]
        self._planes = [self._section(job.settings.grid_um, plane) for plane in planes]
        self._coarse = self._section(_GLASS_PIXEL_UM, middle)
        detector = Detector.prepare(self._planes[len(planes) // 2], job.settings, job.weights, cancel)
        self.detector = replace(detector, pixel_size_um=self.pixel_size_um)

    def _section(self, wanted_um: float, plane: int) -> Section:
        slide = self._slide
        level = slide.level_for(wanted_um / self.pixel_size_um)

        def read(box: Box) -> Image:
            pixels = slide.read(level, box.x0, box.y0, box.x1 - box.x0, box.y1 - box.y0, plane)
            return slide.grey(pixels, self._settings.channel)

        width, height, downsample = slide.levels[level]
        return Section(read, width, height, self.pixel_size_um * downsample)

    def _is_glass(self, tile: Box) -> bool:
        coarse_um = max(_GLASS_PIXEL_UM, self._coarse.pixel_size_um)
        scale = self._settings.grid_um / coarse_um
        margin = round(self._settings.max_radius_um / coarse_um) + 1
        box = Box(*(int(edge * scale) for edge in tile)).grown(margin, self._coarse.extent(coarse_um))
        return is_glass(
            self._coarse.resampled(box, coarse_um), coarse_um, self.detector.stain, self._settings
        )

    def task(self, tile: Box) -> Callable[[], TileResult] | None:
        if self._is_glass(tile):
            return None
        planes = [self.detector.read(section, self.detector.region(tile)) for section in self._planes]
        if self._z_step_um is None:
            return partial(self.detector.find, planes[0], tile)
        return partial(find_in_depth, self.detector, np.stack(planes), tile, self._z_step_um)

    def fingerprint(self, tile_px: int) -> str:
        path, detector = self._slide.path, self.detector
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        facts = [
            (file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()
        ]
        made_by = (__version__, replace(detector, weights={}), self._z_step_um, tile_px)
        digest = hashlib.sha256(repr((facts, made_by)).encode())
        for name in sorted(detector.weights):
            digest.update(detector.weights[name].tobytes())
        return digest.hexdigest()[:16]


def detect_slide(
    slide: Slide,
    job: SlideJob,
    progress: Callable[[int, int], None] = lambda done, total: None,
    cancel: CancelToken | None = None,
) -> SlideResult:
    """Every neuron of a slide, or `Cancelled`. `progress(done, total)` counts tiles, from any thread."""
    cancel = cancel or CancelToken()
    tile_px = (_DEPTH_TILE_PX if job.depth else _TILE_PX) if job.tile_px is None else job.tile_px
    if tile_px % BLOCK_PX or not BLOCK_PX <= tile_px <= 8192:
        raise InputError(f"The tile size is {tile_px} but must be a multiple of {BLOCK_PX}, up to 8192.")
    tiles = _Tiles(slide, job, cancel)
    boxes = tiles.detector.extent.split(tile_px)
    folder = job.resume_folder
    store = TileStore(folder, tiles.fingerprint(tile_px), tiles.columns) if folder else None
    results: dict[Box, TileResult | None] = {
        box: stored for box in boxes if store and (stored := store.load(box))
    }
    resumed = len(results)

    def done(box: Box, result: TileResult | None) -> None:
        if store and result:
            store.save(result)
        results[box] = result
        progress(len(results), len(boxes))

    progress(resumed, len(boxes))
    run_tasks([box for box in boxes if box not in results], tiles.task, done, job.compute, cancel)
    found = [result for result in results.values() if result]
    detection = join_tiles(found, tiles.detector.extent, job.settings, tiles.columns)
    return SlideResult(detection, tiles.pixel_size_um, len(boxes), len(boxes) - len(found), resumed)
