"""The command line: its commands and exit statuses."""

import io
import sys

import typer

from autopatcher.cli._detect import detect
from autopatcher.cli._doctor import doctor
from autopatcher.cli._emulate import emulate
from autopatcher.cli._export import export
from autopatcher.cli._features import features
from autopatcher.cli._histology import histology
from autopatcher.cli._nucleoli import nucleoli
from autopatcher.cli._output import progress
from autopatcher.cli._phase import phase
from autopatcher.cli._pulse import pulse
from autopatcher.cli._reconstruct import reconstruct
from autopatcher.cli._replay import replay
from autopatcher.cli._run import run
from autopatcher.cli._tip import tip
from autopatcher.cli._track import track
from autopatcher.cli._train import train
from autopatcher.cli._window import window
from autopatcher.core import AutopatcherError, InputError

_ON_THE_RIG = (run, emulate, doctor, export)
_ON_FILES = (replay, pulse, features, tip, reconstruct, track, detect, train, nucleoli)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.callback(invoke_without_command=True)(window)
for command in (*_ON_THE_RIG, *_ON_FILES):
    app.command()(command)
app.add_typer(phase, name="phase")
app.add_typer(histology, name="histology")


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 for an answer, 1 for a run that failed, 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows pipe's code page has no Ω.
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="autopatcher")
    except AutopatcherError as error:
        progress(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.filename is None:
            raise
        # Such as a name that is too long, or one that Windows forbids.
        progress(f"Error: Cannot use {error.filename}: {error.strerror}")
        sys.exit(2)
    except MemoryError:
        progress("Error: This computer has too little free memory for that.")
        sys.exit(1)
