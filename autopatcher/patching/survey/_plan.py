"""From a scan to a queue, for one pipette and with the session's earlier attempts in mind."""

from collections.abc import Collection, Sequence

from autopatcher.core import point
from autopatcher.patching._cell_finder import Candidate
from autopatcher.patching._outcome import Outcome, Target
from autopatcher.patching._patcher import Patcher
from autopatcher.patching.phases._approach import plan_path
from autopatcher.patching.survey._ranking import RankedCell, RankingSettings, Track, rank_cells
from autopatcher.rig import SafetyError

_NEVER_ENTERED = (Outcome.NOT_IN_BATH, Outcome.NOT_FOUND)


def plan_queue(
    patcher: Patcher,
    candidates: Sequence[Candidate],
    ranking: RankingSettings | None = None,
    vetoed: Collection[Candidate] = (),
    obstacles: Sequence[Candidate] = (),
) -> list[RankedCell]:
    """Every candidate: first those to patch, in order, then the others with their objections.

    `obstacles` are further cells that a path should keep clear of.
    """
    rig, settings = patcher.rig, patcher.settings
    patcher.pipette.motion.require_calibration()
    shows_surface = any(candidate.surface_seen for candidate in candidates)

    def path_to(candidate: Candidate) -> Track | str:
        if candidate in vetoed:
            return "vetoed"
        if shows_surface and not candidate.surface_seen:
            return "no surface was seen above it"
        if not settings.scan.min_depth_um <= candidate.depth_um <= settings.scan.max_depth_um:
            return "too shallow" if candidate.depth_um < settings.scan.min_depth_um else "too deep"
        try:
            return patcher.check_target(candidate.target)
        except SafetyError as error:
            return f"out of reach: {error}"

    spent = []
    for attempt in patcher.log.session.attempts():
        if attempt.target_um is not None and attempt.outcome not in _NEVER_ENTERED:
            axis = rig.pipettes[attempt.pipette].motion.axis
            start, end = plan_path(rig, axis, Target(attempt.target_um), settings.approach)
            spent.append((attempt.target_um, (point(start), point(end))))
    return rank_cells(candidates, path_to, spent, ranking or settings.ranking, obstacles)
