"""Drawing in a second process. A frame takes hundreds of calls, and each would queue for Python's lock.

The helper reads the slice and then scenes from its input, as lines of JSON. Its output is a file that both
processes map, which holds the frame. It answers on its error stream, and ends when its input does.
"""

import logging
import math
import mmap
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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
    """Draws in place unless it has a helper, and again if that is lost."""

    _helper: "_Helper | None" = None

    def render(self, scene: Scene) -> Image:
        if (helper := self._helper) is not None:
            try:
                return helper.render(scene)
            except OSError as error:
                self._go_on_alone(error)
        return super().render(scene)

    @contextmanager
    def helped(self) -> Iterator[None]:
        """Small frames and photographs get no helper. The first frame waits for it to start."""
        settings, tissue = self._settings, self._tissue
        shape = (settings.height_px, settings.width_px)
        with ExitStack() as opened:
            if tissue.photograph is None and math.prod(shape) >= _FEWEST_PIXELS:
                setup = (tissue.seed, tissue.cells, tissue.vessels, settings, self._seed)
                try:
                    self._helper = _Helper(opened, shape, setup)
                except OSError as error:
                    self._go_on_alone(error)
            opened.callback(setattr, self, "_helper", None)
            yield

    def _go_on_alone(self, error: OSError) -> None:
        self._helper = None
        _log.warning("The simulator draws without its helper: %s", error)


class _Helper:
    def __init__(self, opened: ExitStack, shape: tuple[int, int], setup: _Setup) -> None:
        self._shape = shape
        self._unsent: _Setup | None = setup
        shared = opened.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        shared.write(bytes(math.prod(shape)))
        self._memory = opened.enter_context(mmap.mmap(shared.fileno(), 0))
        process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=shared,
            stderr=subprocess.PIPE,
            cwd=Path(__file__).parents[3],  # There it finds this very copy of the package.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        opened.callback(opened.enter_context(process).kill)
        assert process.stdin and process.stderr
        self._questions: IO[bytes] = process.stdin
        self._answers: IO[bytes] = process.stderr

    def render(self, scene: Scene) -> Image:
        if self._unsent is not None:
            self._send(TypeAdapter(_Setup).dump_json(self._unsent))
            self._unsent = None
        self._send(_scenes().dump_json(scene))
        said = b""
        while not said.endswith(_DRAWN):
            if not (more := self._answers.read(4096)):
                raise OSError(said.decode(errors="replace") or "it ended")
            said += more
        return np.ndarray(self._shape, np.uint8, self._memory).copy()

    def _send(self, message: bytes) -> None:
        rest = message + b"\n"
        while rest:
            rest = rest[self._questions.write(rest) :]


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
