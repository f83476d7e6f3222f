"""A session without the window, on a virtual clock."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from autopatcher.app._config import Config
from autopatcher.app._signals import stop_on_signals
from autopatcher.app._tissue import TissueImage
from autopatcher.app._workstation import open_workstation
from autopatcher.core import AutopatcherError, Cancelled, CancelToken, InputError, VirtualClock
from autopatcher.patching import AttemptResult, run_queue
from autopatcher.rig import require_within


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
) -> RunReport:
    """Try `cells` cells, one attempt each. The same config gives the same result."""
    require_within("The number of cells", cells, (1, 1000), "cells")
    if tissue is not None and not tissue.cells:
        raise InputError(f"No cells are marked on {tissue.name}: give a Pascal VOC file with --labels")
    if not config.rig.pipettes:
        raise InputError("rig.pipettes is empty, but patching needs a pipette")
    clock, cancel = VirtualClock(), CancelToken()
    source = "imperfect clicks on the simulator's own cells; no detector was used"
    results: list[AttemptResult] = []
    cut_short = None
    with stop_on_signals(cancel.cancel), open_workstation(config, clock, folder, tissue) as station:
        simulation, patcher = station.simulation, station.patchers[0]
        assert simulation is not None

        def change_pipette(reason: str) -> None:
            progress(f"Changing the pipette: {reason}")
            station.change_pipette(patcher.pipette, cancel)
            simulation.click_tip(patcher.pipette)

        station.note("targets", source)
        progress(f"Simulated rig. Targets are {source}.")
        try:
            for result in run_queue(
                patcher, itertools.islice(simulation.clicks(), cells), cancel, change_pipette
            ):
                results.append(result)
                progress(f"{result}, {result.duration_s:.0f} s")
            cancel.check()
            if len(results) < cells:
                progress(f"The slice has only {len(results)} cells to try.")
        except (AutopatcherError, Cancelled) as error:
            if isinstance(error, InputError) and not station.session.attempts():
                raise
            cut_short = f"stopped by {error}" if isinstance(error, Cancelled) else str(error)
            station.note("error", cut_short)
    return RunReport(True, source, tuple(results), clock.now(), cut_short)
