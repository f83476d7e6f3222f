"""Keeps a second copy of the program away from devices that one is using."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from autopatcher.app._hardware_settings import HardwareSettings
from autopatcher.core import AutopatcherError


@contextmanager
def rig_lock(settings: HardwareSettings) -> Iterator[None]:
    """The system frees the locks if the program is killed."""
    with ExitStack() as held:
        for name in _resources(settings):
            digest = hashlib.sha256(name.lower().encode()).hexdigest()[:16]
            lock = FileLock(Path(tempfile.gettempdir()) / f"autopatcher-{digest}.lock", thread_local=False)
            try:
                held.enter_context(lock.acquire(timeout=0))
            except (Timeout, PermissionError):
                raise AutopatcherError(
                    f"Another copy of Autopatcher is using {name}: close it first"
                ) from None
        yield


def _resources(settings: HardwareSettings) -> list[str]:
    return [
        f"the microscope {settings.microscope.emulator}".strip(),
        *(f"the port {controller.port}" for controller in settings.controllers),
        *(f"the board {first.device} {first.emulator}".strip() for first, *_ in settings.boards()),
        *(f"PatchMaster in {first.folder}" for first, *_ in settings.patchmasters()),
    ]
