"""The `autopatcher histology` commands that work on tables of cells."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
