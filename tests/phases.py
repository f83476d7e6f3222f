"""The shortest way into each phase, for tests of what happens there."""

from autopatcher.core import axis_from_angles, vector
from autopatcher.patching import Phase, Target
from tests.bench import QUICK_HARVEST, attach_cell, soma
from tests.emulated import BRISK, SHALLOW_UM

DEEP_UM = (10.0, 5.0, -60.0)
OBSTACLE_UM = tuple(vector(DEEP_UM) + vector((0, 0, 15)) - 45 * axis_from_angles(12, 28))
MOMENTS_S = {
    Phase.BATH: 0.1,
    Phase.POSITION: 0.05,
    Phase.APPROACH: 2.0,
    Phase.AVOID: 0.5,
    Phase.HUNT: 2.5,
    Phase.SEAL: 1.0,
    Phase.BREAK_IN: 1.7,
    Phase.ACCESS: 0.1,
    Phase.RECORD: 0.5,
    Phase.WHOLE_CELL: 0.1,
    Phase.HARVEST: 1.0,
    Phase.RESEAL: 1.0,
    Phase.RETRACT: 0.2,
    Phase.EXPEL: 3.0,
    Phase.CLEAN: 3.0,
}
"""Late enough to catch each phase moving or sucking."""
HARVESTING = (Phase.HARVEST, Phase.RESEAL, Phase.EXPEL)
IN_WHOLE_CELL = (Phase.ACCESS, Phase.RECORD, Phase.WHOLE_CELL, Phase.RETRACT, *HARVESTING)
FIRST_PHASE = (
    dict.fromkeys(Phase, Phase.BATH) | dict.fromkeys(IN_WHOLE_CELL, Phase.ACCESS) | {Phase.CLEAN: Phase.CLEAN}
)


def bench_for(make_bench, phase):
    """An attempt from `FIRST_PHASE[phase]` on it comes through `phase`."""
    place_um = DEEP_UM if phase is Phase.AVOID else SHALLOW_UM
    cells = [soma(0, place_um)] + [soma(1, OBSTACLE_UM, 6.0)] * (phase is Phase.AVOID)
    protocol = BRISK["patching"] | {
        "recording": {"enabled": phase is Phase.RECORD, "current_steps": {"sweeps": 2}},
        "harvest": QUICK_HARVEST | {"mode": "cytoplasm" if phase in HARVESTING else "retract", "max_um": 5},
        "expel": {"rounds": 1, "pressure_s": 0.5},
    }
    bench = make_bench(BRISK | {"patching": protocol}, cells=cells, growth_per_s=3.0)
    bench.patcher.desk.set_tube("A1")
    bench.target = Target(place_um)
    return attach_cell(bench) if phase in IN_WHOLE_CELL else bench
