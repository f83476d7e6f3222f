"""The operator's commands to the scan and the queue. The queue itself is the pipette's list of targets."""

from concurrent.futures import Future

from autopatcher.app._pipette_control import PipetteControl
from autopatcher.app._workstation import Workstation
from autopatcher.core import CancelToken
from autopatcher.patching import Candidate, RankedCell, Region, Target, Tile, plan_queue, scan_region
from autopatcher.rig import SafetyError


class SurveyControl:
    def __init__(self, station: Workstation, pipette: PipetteControl) -> None:
        self.tiles: tuple[Tile, ...] = ()
        self.ranked: tuple[RankedCell, ...] = ()
        """Every cell of the scan, as last ranked."""
        self.progress = 0.0
        self.most_cells = 10
        self.order = station.config.patching.ranking.order
        self._vetoed: frozenset[Candidate] = frozenset()
        self._station, self._pipette = station, pipette

    def queued(self) -> list[RankedCell]:
        by_target = {cell.candidate.target: cell for cell in self.ranked}
        return [by_target[target] for target in self._pipette.targets if target in by_target]

    def left_out(self) -> list[tuple[RankedCell, str]]:
        """The other cells, each with why it is not in the queue."""
        queued = set(self._pipette.targets)
        return [
            (cell, self._why_left_out(cell)) for cell in self.ranked if cell.candidate.target not in queued
        ]

    def scan(self, region: Region) -> Future[None]:
        """Scan, and fill the queue. What was scanned before a stop stays on the map."""

        def add(tile: Tile, number: int, count: int) -> None:
            self.tiles, self.progress = (*self.tiles, tile), number / count

        def job(cancel: CancelToken) -> None:
            station, patcher = self._station, self._pipette.patcher
            if any(each.status().phase for each in station.patchers):
                raise SafetyError("An attempt is open: scan between attempts")
            self._pipette.clear_targets()
            self.tiles, self.ranked, self.progress, self._vetoed = (), (), 0.0, frozenset()
            survey = scan_region(station.rig, region, station.cells, patcher.settings.scan, cancel, add)
            station.note(
                "scan", f"Scanned {len(survey.tiles)} fields and found {len(survey.candidates)} cells"
            )
            self._rank()
            cancel.check()

        return self._pipette.by_hand("Scanning", job)

    def rank(self) -> Future[None]:
        """Fill the queue afresh, as after a change of the settings."""
        return self._pipette.by_hand("Ranking the cells", lambda _: self._rank())

    def veto(self, cell: Candidate) -> None:
        self._vetoed |= {cell}
        self._pipette.edit_targets(lambda targets: [each for each in targets if each != cell.target])

    def include(self, cell: Candidate) -> Future[None]:
        """At the end of the queue, over any objection but that it cannot be reached."""
        self._vetoed -= {cell}
        return self._pipette.choose(cell.target, add=True)

    def shift(self, cell: Candidate, places: int) -> None:
        """Later in the queue, or earlier if negative."""

        def move(targets: list[Target]) -> list[Target]:
            if cell.target in targets:
                index = targets.index(cell.target)
                targets.insert(max(index + places, 0), targets.pop(index))
            return targets

        self._pipette.edit_targets(move)

    def _why_left_out(self, cell: RankedCell) -> str:
        if cell.candidate.target in self._pipette.tried:
            return "tried"
        return "vetoed" if cell.candidate in self._vetoed else cell.objection or "in reserve"

    def _rank(self) -> None:
        cells = [cell for tile in self.tiles for cell in tile.candidates]
        outside = [cell for tile in self.tiles for cell in tile.outside]
        patcher = self._pipette.patcher
        ranking = patcher.settings.ranking.model_copy(update={"order": self.order})
        self.ranked = tuple(plan_queue(patcher, cells, ranking, self._vetoed, outside))
        chosen = [cell.candidate.target for cell in self.ranked if cell.objection is None]
        self._pipette.edit_targets(lambda _: chosen[: self.most_cells])
