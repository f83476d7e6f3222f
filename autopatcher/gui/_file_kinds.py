"""The kinds of file that more than one tool opens."""

from collections.abc import Iterable
from pathlib import Path

from autopatcher.io.images import IMAGE_SUFFIXES

_DIARY_PATTERN = "*.sqlite"


def picker_filter(name: str, suffixes: Iterable[str]) -> str:
    """Such as "Images (*.png *.tif)"."""
    return f"{name} ({' '.join(f'*{suffix}' for suffix in suffixes)})"


IMAGE_KINDS = picker_filter("Images", sorted(IMAGE_SUFFIXES))
SETTINGS_KINDS = picker_filter("Settings", [".toml"])


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def is_session(path: Path) -> bool:
    """A session's folder, or the diary in it."""
    return any(path.glob(_DIARY_PATTERN)) if path.is_dir() else path.match(_DIARY_PATTERN)
