"""Numbers and names as entries of a palette, with the legend that explains them."""

from dataclasses import dataclass

import cv2
import numpy as np

from autopatcher.core import Image

CLASSES = ("pyramidal", "non-pyramidal", "uncertain", "not a neuron")
PLAIN = "#00c2ff"
MISSING = "#8a8f98"
_DISTINCT = (
    *("#e6194b", "#3cb44b", "#4d7dff", "#f58231", "#c04de0", "#00c2c7"),
    *("#e0c000", "#f078c8", "#9a6324", "#9bd400", "#008080", "#b9a0ff"),
)
_RAMP_STEPS = 64
_MOST_IN_LEGEND = 12


def colour_of(name: str, names: list[str] | tuple[str, ...]) -> str:
    return _DISTINCT[names.index(name) % len(_DISTINCT)] if name and name in names else MISSING


@dataclass(frozen=True, eq=False)
class Colouring:
    """`entries` has the shape of the values, and counts the `palette` from 1. Its first is for no value."""

    entries: Image
    palette: tuple[str, ...]
    legend: tuple[tuple[str, str], ...] = ()

    @classmethod
    def plain(cls, count: int) -> "Colouring":
        return cls(np.full(count, 2, np.uint8), (MISSING, PLAIN))

    @classmethod
    def of_names(cls, values: Image, order: list[str] | tuple[str, ...] = ()) -> "Colouring":
        """Names in `order` keep their colours, whichever of them occur."""
        found, numbers = np.unique(values, return_inverse=True)
        names = list(dict.fromkeys([*order, *filter(None, found.tolist())]))
        entries = np.array([names.index(n) % len(_DISTINCT) + 2 if n else 1 for n in found], np.uint8)
        legend = [(name, colour_of(name, names)) for name in names if name in found]
        return cls(entries[numbers], (MISSING, *_DISTINCT), tuple(legend[:_MOST_IN_LEGEND]))

    @classmethod
    def of_numbers(cls, values: Image) -> "Colouring":
        known = np.isfinite(values)
        low, high = np.percentile(values[known], (1, 99)) if known.any() else (0.0, 1.0)
        share = np.clip((np.where(known, values, low) - low) / ((high - low) or 1.0), 0, 1)
        entries = np.where(known, 2 + np.rint(share * (_RAMP_STEPS - 1)), 1).astype(np.uint8)
        # The ramp's dark end would be lost on the viewer's ground.
        levels = np.linspace(45, 255, _RAMP_STEPS).astype(np.uint8)
        ramp = [
            f"#{r:02x}{g:02x}{b:02x}"
            for b, g, r in cv2.applyColorMap(levels, cv2.COLORMAP_VIRIDIS).reshape(-1, 3)
        ]
        legend = [
            (short_number(low + part * (high - low)), ramp[round(part * (_RAMP_STEPS - 1))])
            for part in (1, 0.75, 0.5, 0.25, 0)
        ]
        return cls(entries, (MISSING, *ramp), tuple(legend))


def short_number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
