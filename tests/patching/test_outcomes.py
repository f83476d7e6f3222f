"""Each way an attempt can go, on a slice made for it."""

import math

import numpy as np
import pytest

from autopatcher.app import load_config
from autopatcher.core import CancelToken, axis_from_angles, length, off_axis, vector
from autopatcher.patching import OperatorNeeded, Outcome, Phase, Target, run_queue
from autopatcher.rig import SafetyError, TipCondition
from autopatcher.sim._tissue import Vessel
from tests.bench import CELL_UM, soma

AXIS = axis_from_angles(12, 28)
DEEP_UM = (10.0, 5.0, -70.0)
ON_THE_PATH_UM = vector(DEEP_UM) + vector((0, 0, 15)) - 50 * AXIS
CLEANING = {"patching": {"clean": {"enabled": True}}}


def test_a_willing_cell_goes_through_every_phase(make_bench):
    bench = make_bench(CLEANING)
    result = bench.patch()
    assert result.outcome is Outcome.WHOLE_CELL
    optional = (Phase.AVOID, Phase.RECORD, Phase.HARVEST, Phase.RESEAL, Phase.EXPEL)
    assert bench.phases() == [phase for phase in Phase if phase not in optional]
    assert all(phase.reason and phase.end_s >= phase.start_s for phase in bench.session.phases())
    (record,) = bench.session.attempts()
    assert record.success and record.seal_mohm > 1000 and record.access_mohm < 60
    assert record.first_resistance_mohm == pytest.approx(bench.truth.glass.clean_mohm, rel=0.02)
    assert len(bench.session.readings(record.id)) > 8 * result.duration_s
    assert bench.truth.tip_um[2] > 10 and bench.truth.glass.cleanliness > 0.95


def test_the_thesis_profile_patches_a_firm_cell(make_bench):
    bench = make_bench(config=load_config("thesis"))
    assert bench.patch().outcome is Outcome.WHOLE_CELL


@pytest.mark.parametrize("kind", ["cell", "vessel"])
def test_an_obstacle_is_passed_unharmed(make_bench, kind):
    across = 80 * np.cross(AXIS, (0, 0, 1))
    cells = [soma(0, DEEP_UM)] + [soma(1, tuple(ON_THE_PATH_UM), 6.0)] * (kind == "cell")
    vessels = [Vessel(tuple(ON_THE_PATH_UM - across), tuple(ON_THE_PATH_UM + across), 4.0)] * (
        kind == "vessel"
    )
    bench = make_bench(cells=cells, vessels=vessels)
    bench.target = Target(DEEP_UM)
    sealed_to = bench.sample(lambda: bench.truth.patch and bench.truth.patch.cell.index, 0.5)
    assert bench.patch().outcome is Outcome.WHOLE_CELL
    assert bench.phases()[2:6] == ["approach", "avoid", "approach", "hunt"]
    assert set(sealed_to) == {None, 0}
    assert bench.session.attempts()[0].obstacles == 1


@pytest.mark.parametrize(("low_tries", "outcome"), [(1, Outcome.WHOLE_CELL), (0, Outcome.BLOCKED)])
def test_a_vessel_over_the_cell_is_passed_beneath(make_bench, low_tries, outcome):
    over_um, across = vector(CELL_UM) + vector((0, 0, 16)) + 2 * AXIS, 80 * np.cross(AXIS, (0, 0, 1))
    vessel = Vessel(tuple(over_um - across), tuple(over_um + across), 3.0)
    changes = {"patching": {"avoid": {"low_tries": low_tries}}}
    bench = make_bench(changes, cells=[soma(radius_um=7.0)], vessels=[vessel], give_um=4.0)
    bench.target = Target(CELL_UM, radius_um=7.0)
    assert bench.patch().outcome is outcome
    assert bench.session.attempts()[0].obstacles == 1


def test_a_vessel_that_the_hunt_meets_is_not_sealed_to(make_bench):
    over_um, across = vector(CELL_UM) + vector((0, 0, 10)) + 4 * AXIS, 80 * np.cross(AXIS, (0, 0, 1))
    vessel = Vessel(tuple(over_um - across), tuple(over_um + across), 3.0)
    bench = make_bench(cells=[soma(radius_um=7.0)], vessels=[vessel], give_um=4.0)
    bench.target = Target(CELL_UM, radius_um=7.0)
    assert bench.patch().outcome is Outcome.WHOLE_CELL
    assert bench.phases()[2:8] == ["approach", "hunt", "avoid", "approach", "hunt", "seal"]


def test_a_cleaner_whose_clear_position_is_too_low_moves_nothing(make_bench):
    bench = make_bench(CLEANING)
    cleaner, motors_um = bench.pipette.cleaner, list(bench.truth.axes.motor_um)
    bench.pipette.cleaner = cleaner.model_copy(update={"clear_um": tuple(motors_um)})
    with pytest.raises(SafetyError, match="higher than the detergent position"):
        bench.patch(phase=Phase.CLEAN)
    assert bench.patcher.status().broke_off
    with pytest.raises(SafetyError, match="higher than the detergent position"):
        bench.patch()
    assert bench.truth.axes.motor_um == motors_um and not bench.session.attempts()


def test_an_obstacle_with_no_way_round_blocks(make_bench):
    across = 80 * np.cross(AXIS, (0, 0, 1))
    wall = Vessel(tuple(ON_THE_PATH_UM - across), tuple(ON_THE_PATH_UM + across), 20.0)
    bench = make_bench({"patching": {"avoid": {"max_tries": 2}}}, cells=[soma(0, DEEP_UM)], vessels=[wall])
    bench.target = Target(DEEP_UM)
    result = bench.patch()
    assert result.outcome is Outcome.BLOCKED and "2 tries" in result.reason
    assert bench.truth.tip_um[2] > 10


@pytest.mark.parametrize(
    ("traits", "outcome", "reason"),
    [
        ({"best_seal_mohm": 150.0}, Outcome.NO_SEAL, "stopped growing"),
        ({"tears_at_mohm": 400.0}, Outcome.NO_SEAL, "tore"),
        ({"rupture_mbar": -5000.0}, Outcome.NO_BREAK_IN, "withstood"),
        ({"survives_rupture": False}, Outcome.LOST_CELL, "at break-in"),
        ({"lifetime_s": 5.0}, Outcome.LOST_CELL, "lost"),
        ({"opens_at_mohm": 600.0}, Outcome.WHOLE_CELL, "access"),
    ],
)
def test_biology_gives_an_outcome_with_a_reason(make_bench, traits, outcome, reason):
    changes = {"seal": {"stall_s": 8}, "break_in": {"limit_s": 10}, "whole_cell": {"hold_s": 8}}
    bench = make_bench({"patching": changes | {"access": {"limit_s": 0}}}, **traits)
    result = bench.patch()
    assert (result.outcome, bench.session.attempts()[0].outcome) == (outcome, outcome)
    assert reason in result.reason
    assert bench.truth.tip_um[2] > 10
    assert bench.truth.headstage.holding_mv == 0


def test_a_zap_opens_a_tough_membrane(make_bench):
    bench = make_bench({"patching": {"break_in": {"zap_from": 2}}}, rupture_mbar=-5000.0)
    assert bench.patch().outcome is Outcome.WHOLE_CELL


@pytest.mark.parametrize(("best_mohm", "outcome"), [(15.0, Outcome.WHOLE_CELL), (60.0, Outcome.HIGH_ACCESS)])
def test_poor_access_is_improved_or_rejected(make_bench, best_mohm, outcome):
    bench = make_bench({"patching": {"access": {"max_mohm": 45}}}, _best_access_mohm=best_mohm)
    bench.during(Phase.ACCESS, lambda: setattr(bench.truth.patch, "access_mohm", 60.0), after_s=0)
    assert bench.patch().outcome is outcome
    assert (bench.session.attempts()[0].access_mohm < 30) == (outcome is Outcome.WHOLE_CELL)


@pytest.mark.parametrize("phase", [None, Phase.APPROACH])
@pytest.mark.parametrize(
    ("harm", "outcome"), [({"broken": True}, Outcome.BROKEN), ({"clog_mohm": 9}, Outcome.CLOGGED)]
)
def test_a_harmed_tip_is_recognised(make_bench, phase, harm, outcome):
    bench = make_bench()
    if phase is None:
        vars(bench.truth.glass).update(harm)
    else:
        bench.during(phase, lambda: vars(bench.truth.glass).update(harm), after_s=4)
    assert bench.patch().outcome is outcome
    assert "seal" not in bench.phases()
    with pytest.raises(OperatorNeeded, match=f"the tip is {outcome}"):
        list(run_queue(bench.patcher, [bench.target], CancelToken()))


def test_a_tip_in_air_goes_nowhere(make_bench, monkeypatch):
    monkeypatch.setattr("autopatcher.sim._station._BATH_LEVEL_UM", 0.0)
    bench = make_bench()
    start = bench.truth.tip_um
    assert bench.patch().outcome is Outcome.NOT_IN_BATH
    assert length(bench.truth.tip_um - start) == 0


def test_the_repeated_hit_rejects_a_passing_bump(make_bench):
    bench = make_bench({"patching": {"hunt": {"repeat_hit": True}}}, cells=[soma(radius_um=6)])
    bench.during(Phase.HUNT, lambda: setattr(bench.truth.glass, "clog_mohm", 0.35), after_s=2.5)
    bench.during(Phase.HUNT, lambda: setattr(bench.truth.glass, "clog_mohm", 0.0), after_s=4.5)
    assert bench.patch().outcome is Outcome.WHOLE_CELL
    steps = [event.text for event in bench.session.events(1)]
    assert steps.count("Contact: lifting the tip to repeat it") == 2
    assert "The contact did not repeat: hunting on" in steps


def test_retraction_is_slow_at_first_and_along_the_axis(bench):
    track = bench.sample(lambda: (bench.patcher.status().phase, bench.truth.tip_um, bench.truth.patch), 0.5)
    bench.patch()
    attached = np.array([tip for phase, tip, patch in track if phase is Phase.RETRACT and patch])
    assert len(attached) > 6
    assert np.linalg.norm(np.diff(attached, axis=0), axis=1).max() / 0.5 < 2.6
    assert length(off_axis(bench.truth.tip_um - attached[0], bench.truth.axis)) < 1.5


def test_a_used_tip_is_cleaned_before_the_next_cell_or_refused(make_bench):
    other = (10.0, 60.0, -40.0)
    bench = make_bench(cells=[soma(), soma(1, other)])
    bench.patch()
    bench.target = Target(other)
    with pytest.raises(SafetyError, match="used and will not seal"):
        bench.patch()
    bench.station.reconfigure(bench.station.config.changed(CLEANING))
    bench.during(Phase.WHOLE_CELL, lambda: bench.cancel.cancel("enough"))
    assert bench.patch().outcome is Outcome.WHOLE_CELL
    assert bench.pipette.uses == 2 and bench.pipette.condition is TipCondition.USED


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ((0, 0, 30), "depth is -.* must be from 0 to 300 µm"),
        ((0, 0, -340), "must be from 0 to 300 µm"),
        ((math.nan, 0, -40), "finite"),
        ((9500, 0, -40), "within 9000 µm"),
    ],
)
def test_a_bad_target_is_refused_before_anything_happens(bench, place, message):
    start = bench.truth.tip_um
    with pytest.raises(SafetyError, match=message):
        bench.patcher.start(Target(place), bench.cancel)
    assert bench.session.attempts() == [] and length(bench.truth.tip_um - start) == 0
    assert bench.patcher.check_target(Target(CELL_UM))
