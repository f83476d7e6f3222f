"""How bright the light and how strong the stain of a section are, and images freed of both."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from autopatcher.core import CancelToken, Image
from autopatcher.histology.detection._diffusion import diffuse
from autopatcher.histology.detection._section import Section
from autopatcher.histology.detection._settings import DetectionSettings

_PATCH_PX = 256
_PATCHES = 24
_TISSUE_CONTRAST = 0.08
_WEAKEST_STAIN = 0.05  # optical density; below it, noise would be blown up into cells
_LEAST_STAIN_TO_NOISE = 8.0  # the same for a noisy camera; pale Nissl sections have 12
_NARROWEST_PATCH_PX = 16
_STRAY_LIGHT = 5.0  # grey levels; keeps the logarithm of black finite
_BLACK = 3.0
_SIGNED_BLACK, _SURELY_SIGNED = -32768.0, -1000.0
_BLACK_RIM_SHARE = 0.05
_COARSE = 4
_STANDARD_WHITE = 200.0
_STANDARD_DENSITY = 1.5
_BRIGHTEST = 1000.0  # beside a black border, a faint section would overflow


@dataclass(frozen=True)
class Stain:
    """`gain` and `offset` turn the file's values into 8-bit grey levels with dark cells.

    `strength` is the mean optical density of stained pixels, `otsu` the threshold of the diffused image,
    and `white` that image's background.
    """

    gain: float
    offset: float
    strength: float = 1.0
    otsu: float = 0.0
    white: float = _STANDARD_WHITE

    def grey(self, pixels: Image) -> Image:
        grey: Image = pixels * np.float32(self.gain) + np.float32(self.offset)
        np.clip(grey, 0, 255, out=grey)
        return grey


def blurred(image: Image, sigma_px: float) -> Image:
    return cv2.GaussianBlur(image, (0, 0), sigma_px, borderType=cv2.BORDER_REFLECT)


def _background_window(settings: DetectionSettings) -> int:
    return round(settings.background_um / settings.grid_um / _COARSE) | 1


def background_reach_px(settings: DetectionSettings) -> int:
    return _COARSE * (_background_window(settings) * 7 // 6 + 4)


def density(grey: Image, settings: DetectionSettings) -> Image:
    """Optical density over the local background, which is the image with its dark spots closed."""
    light = grey + np.float32(_STRAY_LIGHT)
    np.log(light, out=light)
    coarse = np.ascontiguousarray(blurred(light, 1.5)[_COARSE // 2 :: _COARSE, _COARSE // 2 :: _COARSE])
    if not coarse.size:
        return np.zeros_like(light)
    window = _background_window(settings)
    closed = cv2.morphologyEx(coarse, cv2.MORPH_CLOSE, np.ones((window, window), np.uint8))
    smoothing = window // 3 | 1
    background = _enlarged(cv2.blur(closed, (smoothing, smoothing)), grey)
    excess: Image = np.subtract(background, light, out=light)
    if (unscanned := closed < math.log(_STRAY_LIGHT + _BLACK)).any():
        # Mosaics and rotated images are filled up with black, whose edge would pass for the strongest stain.
        spoilt = cv2.dilate(unscanned.astype(np.float32), np.ones((smoothing + 2,) * 2, np.uint8))
        excess[_enlarged(spoilt, grey) > 0] = 0
    return excess


def _enlarged(coarse: Image, like: Image) -> Image:
    padded = np.pad(coarse, (0, 1), mode="edge")
    full = cv2.resize(padded, None, fx=_COARSE, fy=_COARSE, interpolation=cv2.INTER_LINEAR)
    return full[: like.shape[0], : like.shape[1]]


def contrast(grey: Image, stain: Stain, settings: DetectionSettings) -> Image:
    """0 on the background and about 1 in a cell."""
    return density(grey, settings) / np.float32(stain.strength)


def standard_grey(grey: Image, relative: Image, settings: DetectionSettings) -> Image:
    """What is diffused: the section as it would look evenly lit and well stained, from its `contrast`."""
    if settings.method == "published":
        return grey
    standard: Image = relative * np.float32(-_STANDARD_DENSITY) + np.float32(math.log(_STANDARD_WHITE))
    np.exp(np.minimum(standard, math.log(_BRIGHTEST), out=standard), out=standard)
    return standard


def measure_stain(section: Section, settings: DetectionSettings, cancel: CancelToken | None = None) -> Stain:
    """Judge a section by patches of its tissue, which are the same however it is tiled later."""
    patches = _tissue_patches(section, settings.grid_um, cancel or CancelToken())
    # The tip of a black border is as narrow as a cell, and darker than any.
    patches = [patch for patch in patches if not _black_border(patch)] or patches
    stain = _exposure(_pooled(patches), settings)
    greys = [stain.grey(patch) for patch in patches]
    densities = [density(grey, settings) for grey in greys]
    stain = replace(stain, strength=_strength(_pooled(densities)))
    diffused = _pooled(
        [
            diffuse(standard_grey(grey, excess / stain.strength, settings), settings.grid_um, settings)[
                ::2, ::2
            ]
            for grey, excess in zip(greys, densities, strict=True)
        ]
    )
    white = float(np.percentile(diffused, 80))
    # Without cells, Otsu's threshold would cut through the background's noise.
    ceiling = white * (0.95 if settings.method == "published" else 0.65)
    return replace(stain, otsu=min(otsu(diffused), ceiling), white=white)


def _black_border(patch: Image) -> bool:
    rim = np.concatenate([patch[0], patch[-1], patch[:, 0], patch[:, -1]])
    return bool((rim == 0).mean() > _BLACK_RIM_SHARE)


def _strength(densities: Image) -> float:
    """The noise is a deviation on the light side, by whichever step cells and edges have widened less."""
    noise = float(np.diff(np.percentile(densities[::3], (2.3, 15.9, 50))).min())
    stained = float(densities[densities >= otsu(densities)].mean())
    return max(stained, _WEAKEST_STAIN, _LEAST_STAIN_TO_NOISE * noise)


def otsu(values: Image) -> float:
    from skimage.filters import threshold_otsu

    flat = np.ptp(values) <= 1e-4 * np.abs(values).max()
    return float(values.min() if flat else threshold_otsu(values))


def _pooled(patches: list[Image]) -> Image:
    return np.concatenate([patch.ravel() for patch in patches])


def _tissue_patches(section: Section, grid_um: float, cancel: CancelToken) -> list[Image]:
    boxes = section.extent(grid_um).split(_PATCH_PX)
    boxes = [box for box in boxes if min(box.x1 - box.x0, box.y1 - box.y0) >= _NARROWEST_PATCH_PX] or boxes
    tissue: list[Image] = []
    best: tuple[float, list[Image]] = (-1.0, [])
    for index in np.random.default_rng(0).permutation(len(boxes)):
        cancel.check()
        patch = section.resampled(boxes[index], grid_um)
        low, high = np.percentile(blurred(patch, 2)[::2, ::2], (0.5, 99.5))
        spread = (high - low) / max(abs(high), 1e-12)
        if spread > best[0]:
            best = (spread, [patch])
        if spread > _TISSUE_CONTRAST:
            tissue.append(patch)
        if len(tissue) == _PATCHES:
            break
    return tissue or best[1]


def _exposure(values: Image, settings: DetectionSettings) -> Stain:
    low, middle, high = map(float, np.percentile(values[::3], (0.5, 50, 99.9)))
    black = min(low, 0.0)
    top = high - black or 1.0
    on_black = middle - black < 0.4 * top and high - middle > 3 * (middle - low)
    if settings.cells == "bright" or (settings.cells == "auto" and on_black):
        gain = -0.75 * _STANDARD_WHITE / max(high - low, 0.5 * top)
        return Stain(gain, _STANDARD_WHITE - gain * low)
    if _SIGNED_BLACK <= low < _SURELY_SIGNED:
        black, top = _SIGNED_BLACK, high - _SIGNED_BLACK
    gain = _STANDARD_WHITE / top
    if settings.method == "published":
        gain = 255.0 if top <= 1 else 255 / (2 ** max(8, math.ceil(math.log2(top + 1))) - 1)
    return Stain(gain, -gain * black)


def is_glass(pixels: Image, pixel_size_um: float, stain: Stain, settings: DetectionSettings) -> bool:
    """Whether a grey region, at up to 2 µm per pixel, is too even to hold even one faint cell."""
    side = max(1, round(3 / pixel_size_um))
    smooth = cv2.blur(stain.grey(np.nan_to_num(pixels.astype(np.float32))), (side, side))
    window = np.ones((round(settings.max_radius_um / pixel_size_um) | 1,) * 2, np.uint8)
    ratio = (cv2.dilate(smooth, window) + _STRAY_LIGHT) / (smooth + _STRAY_LIGHT)
    return math.log(ratio.max()) < 0.15 * stain.strength
