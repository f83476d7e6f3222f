"""Drawing in a second process. A frame takes hundreds of calls, and each would queue for Python's lock.

The helper reads the slice and then scenes from its input, as lines of JSON. Its output is a file that both
processes map, which holds the frame. It answers on its error stream, and ends when its input does.
"""

import logging
import mmap
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

import cv2
import numpy as np
from pydantic import TypeAdapter

from autopatcher.core import Image
from autopatcher.sim._scene import Scene
from autopatcher.sim._tissue import Cell, Tissue, Vessel
from autopatcher.sim.optics._optics import Optics
from autopatcher.sim.optics._settings import OpticsSettings

_log = logging.getLogger(__name__)
_DRAWN = b"drawn\n"
_FEWEST_PIXELS = 500_000
"""A smaller frame is drawn quickly enough in place."""
_Setup = tuple[int, tuple[Cell, ...], tuple[Vessel, ...], OpticsSettings, int]


class HelpedOptics(Optics):
    """Draws in place until its helper is ready, and again if the helper is lost."""

    _helper: "_Helper | None" = None

    def render(self, scene: Scene) -> Image:
        if (helper := self._helper) is not None:
            try:
                return helper.render(scene)
            except OSError as error:
                self._helper = None
                _log.warning("The simulator draws without its helper from now on: %s", error)
        return super().render(scene)

    @contextmanager
    def helped(self, first: Scene) -> Iterator[None]:
        """The pictures stay the same, but not their noise. Small frames and photographs get no helper."""
        settings, tissue = self._settings, self._tissue
        with ExitStack() as opened:
            if tissue.photograph is None and settings.width_px * settings.height_px >= _FEWEST_PIXELS:
                setup = (tissue.seed, tissue.cells, tissue.vessels, settings, self._seed)
                with suppress(OSError):
                    self._start(opened, setup, first)
            yield

    def _start(self, opened: ExitStack, setup: _Setup, first: Scene) -> None:
        def take_on() -> None:
            try:
                helper.send(TypeAdapter(_Setup).dump_json(setup))
                helper.render(first)
                self._helper = helper
            except OSError as error:
                _log.info("The simulator's helper did not get ready: %s", error)

        helper = _Helper(opened, (self._settings.height_px, self._settings.width_px))
        starting = threading.Thread(target=take_on, name="optics helper", daemon=True)
        starting.start()
        opened.callback(setattr, self, "_helper", None)
        opened.callback(starting.join)
        opened.callback(helper.process.kill)


class _Helper:
    def __init__(self, opened: ExitStack, shape: tuple[int, int]) -> None:
        self._shape = shape
        shared = opened.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        shared.write(bytes(shape[0] * shape[1]))
        self._memory = opened.enter_context(mmap.mmap(shared.fileno(), 0))
        command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
        # In this folder the helper finds this very copy of the package.
        folder, pipe = Path(__file__).parents[3], subprocess.PIPE
        self.process = opened.enter_context(
            subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=shared, stderr=pipe, cwd=folder)
        )
        assert self.process.stdin and self.process.stderr
        self._questions: IO[bytes] = self.process.stdin
        self._answers: IO[bytes] = self.process.stderr

    def send(self, message: bytes) -> None:
        rest = message + b"\n"
        while rest:
            rest = rest[self._questions.write(rest) :]

    def render(self, scene: Scene) -> Image:
        self.send(_scenes().dump_json(scene))
        said = b""
        while not said.endswith(_DRAWN):
            if not (more := self._answers.read(4096)):
                raise OSError(said.decode(errors="replace") or "it ended")
            said += more
        return np.ndarray(self._shape, np.uint8, self._memory).copy()


@cache
def _scenes() -> TypeAdapter[Scene]:
    return TypeAdapter(Scene)


def serve() -> None:
    # Ctrl+C in a terminal is meant for the program, which needs pictures while it stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    cv2.setNumThreads(1)
    tissue_seed, cells, vessels, settings, seed = TypeAdapter(_Setup).validate_json(
        sys.stdin.buffer.readline()
    )
    optics = Optics(Tissue(tissue_seed, cells, vessels), settings, seed)
    frame = np.ndarray((settings.height_px, settings.width_px), np.uint8, mmap.mmap(sys.stdout.fileno(), 0))
    for line in sys.stdin.buffer:
        frame[:] = optics.render(_scenes().validate_json(line))
        sys.stderr.buffer.write(_DRAWN)
        sys.stderr.buffer.flush()
