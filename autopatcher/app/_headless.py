"""A session without the window. The simulator runs it on a virtual clock."""

import itertools
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Thread

from autopatcher.app._config import Config
from autopatcher.app._log import keeping_log, watching_threads
from autopatcher.app._opening import open_workstation
from autopatcher.app._signals import stop_on_signals
from autopatcher.app._support import write_support_bundle
from autopatcher.app._tissue import TissueImage
from autopatcher.app._unattended import detected_targets, get_ready
from autopatcher.app._workstation import Workstation
from autopatcher.core import AutopatcherError, Cancelled, CancelToken, InputError, VirtualClock, WallClock
from autopatcher.patching import AttemptResult, OperatorNeeded, run_queue
from autopatcher.rig import require_within

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunReport:
    simulated: bool
    targets: str
    """Where the targets came from."""
    attempts: tuple[AttemptResult, ...]
    rig_time_s: float
    cut_short: str | None
    """Why the run was stopped or failed, if it was."""


def run_session(
    config: Config,
    cells: int,
    folder: Path,
    tissue: TissueImage | None = None,
    progress: Callable[[str], None] = lambda _: None,
    *,
    clicks: bool = False,
) -> RunReport:
    """Try `cells` cells, one attempt each. On the simulator the same config gives the same result.

    Tip and targets come from the images. With `clicks` the targets are imperfect clicks on the simulator's
    own cells instead.
    """
    require_within("The number of cells", cells, (1, 1000), "cells")
    real = config.hardware.kind == "real"
    if tissue is not None and not tissue.cells:
        raise InputError(f"No cells are marked on {tissue.name}: give a Pascal VOC file with --labels")
    if not (config.hardware if real else config.rig).pipettes:
        raise InputError(f"{'hardware' if real else 'rig'}.pipettes is empty, but patching needs a pipette")
    if clicks and real:
        raise InputError("Only the simulator can click on its own cells")
    clock, cancel = WallClock() if real else VirtualClock(), CancelToken()
    source = "imperfect clicks on the simulator's own cells" if clicks else "cells detected in the images"
    results: list[AttemptResult] = []
    unexpected: list[BaseException] = []
    cut_short = None

    def give_up(error: BaseException) -> None:
        _log.error("Unexpected error", exc_info=error)
        unexpected.append(error)
        cancel.cancel("an unexpected error")

    def stop(signal_name: str) -> None:
        # The handler may interrupt a wait that holds the token's lock.
        Thread(target=cancel.cancel, args=(signal_name,), name="stop").start()

    with (
        keeping_log(),
        watching_threads(give_up),
        stop_on_signals(stop),
        open_workstation(config, clock, folder, tissue) as station,
    ):
        station.rig.on_unexpected = give_up
        station.cells.listeners.append(progress)
        station.note("targets", source)
        progress(f"{station.session.description}. Targets are {source}.")
        try:
            for result in _attempts(station, cells, clicks, cancel, progress):
                results.append(result)
                progress(f"{result}, {result.duration_s:.0f} s")
            cancel.check()
            if len(results) < cells:
                progress(f"The slice has only {len(results)} cells to try.")
        except (AutopatcherError, Cancelled) as error:
            if isinstance(error, InputError) and not (results or station.session.attempts()):
                raise
            cut_short = f"stopped by {error}" if isinstance(error, Cancelled) else str(error)
        except Exception as error:
            station.rig.make_safe()
            give_up(error)
        if unexpected:
            cut_short = _explain(unexpected[0], station)
        if cut_short:
            station.note("error", cut_short)
    for rescue in (patcher.rescue for patcher in station.patchers if patcher.rescue.needed):
        place = f"in {rescue.copied_to}" if rescue.copied_to else "lost: no other disk took it"
        progress(f"What the session's disk refused is {place}.")
    return RunReport(config.simulated, source, tuple(results), clock.now(), cut_short)


def _explain(error: BaseException, station: Workstation) -> str:
    text = f"unexpected error, so the rig was stopped: {type(error).__name__}: {error}"
    with suppress(InputError):
        write_support_bundle(station, bundle := station.session.folder / "support.zip")
        text += f". {bundle} helps us to mend it"
    return text


def _attempts(
    station: Workstation, cells: int, clicks: bool, cancel: CancelToken, progress: Callable[[str], None]
) -> Iterator[AttemptResult]:
    simulation, patcher = station.simulation, station.patchers[0]

    def change_pipette(reason: str) -> None:
        if simulation is None:
            raise OperatorNeeded(f"Change the pipette: {reason}")
        progress(f"Changing the pipette: {reason}")
        station.change_pipette(patcher.pipette, cancel)
        get_ready(station, patcher.pipette, cancel, progress)

    if not clicks:
        station.cells.detector()  # A bad model file is refused before anything moves.
    if simulation is not None:
        simulation.withhold_hints(station.rig)
    get_ready(station, patcher.pipette, cancel, progress)
    targets = (
        simulation.clicks() if simulation and clicks else detected_targets(station, patcher, cancel, progress)
    )
    return run_queue(patcher, itertools.islice(targets, cells), cancel, change_pipette)
