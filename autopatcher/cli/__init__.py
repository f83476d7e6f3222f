"""One module per command: parse, call, print."""

from autopatcher.cli._main import main

__all__ = ["main"]
