"""Finished tiles on disk, so that a run that was cut short goes on where it stopped."""

import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from autopatcher.core import atomic_write
from autopatcher.histology.detection import Box, Neurons, TileResult

_FORMAT_VERSION = 1
_TILE_NAME = re.compile(r"(\.\w+\.partial-)?tile-[0-9a-f]+-\d+-\d+\.npz")


@dataclass(frozen=True)
class TileStore:
    """Tiles made from another file or with other settings have another `fingerprint`, and are not seen."""

    folder: Path
    fingerprint: str
    columns: tuple[str, ...]

    def _path(self, box: Box) -> Path:
        return self.folder / f"tile-{self.fingerprint}-{box.x0}-{box.y0}.npz"

    def save(self, tile: TileResult) -> None:
        table = np.array([tile.neurons.columns[name] for name in self.columns])
        with atomic_write(self._path(tile.box)) as scratch:
            np.savez(scratch, format_version=_FORMAT_VERSION, table=table, focus=tile.focus)

    def load(self, box: Box) -> TileResult | None:
        """None for a tile that is missing or damaged: it is simply done again."""
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            self._path(box).open("rb") as file,
            np.load(file, allow_pickle=False) as stored,
        ):
            if stored["format_version"] == _FORMAT_VERSION:
                neurons = Neurons(dict(zip(self.columns, stored["table"], strict=True)))
                return TileResult(box, neurons, stored["focus"])
        return None


def forget_tiles(folder: Path) -> None:
    """Remove a resume folder once its result is saved. Any other file in it is left alone."""
    with suppress(OSError):
        for file in list(folder.iterdir()):
            if _TILE_NAME.fullmatch(file.name):
                file.unlink()
        folder.rmdir()
