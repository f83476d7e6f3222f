import itertools
import math

from hypothesis import given
from hypothesis import strategies as st

from autopatcher.patching import Candidate, Target
from autopatcher.patching.survey._ranking import RankingSettings, rank_cells


def cell(x, y, depth=50.0, score=0.9, radius=9.0):
    return Candidate(Target((x, y, -depth), "detector", radius), score, depth)


def path_to(candidate):
    x, y, z = candidate.target.position_um
    return "out of reach" if x > 900 else ((x - 2 * (20 - z), y, 35.0), (x, y, z + 15))


def ranked(cells, spent=(), **settings):
    return rank_cells(cells, path_to, spent, RankingSettings(**settings))


def queue(cells, spent=(), **settings):
    return [each.candidate for each in ranked(cells, spent, **settings) if each.objection is None]


def test_score_depth_and_size_each_count():
    best = cell(0, 0)
    for worse in (cell(0, 100, score=0.6), cell(0, 100, depth=30), cell(0, 100, radius=6)):
        assert queue([worse, best]) == [best, worse]


def test_a_cell_with_another_on_its_path_is_left_out():
    hidden, in_the_way = cell(0, 0, depth=50), cell(-40, 0, depth=15, score=0.1)
    assert queue([hidden]) == [hidden]
    assert queue([hidden, in_the_way]) == []


def test_spent_cells_their_tracks_and_the_unreachable_are_named():
    tried = cell(0, 0, depth=70)
    cells = [cell(10, 10, depth=60), cell(-60, 0, depth=25), cell(1000, 0), cell(0, 200)]
    objections = {each.candidate: each.objection for each in ranked(cells, [((0, 0, -70), path_to(tried))])}
    assert [objections[each] for each in cells] == [
        "near a cell tried",
        "on the track to a cell tried",
        "out of reach",
        None,
    ]


def test_spreading_goes_to_the_furthest_cell_next():
    first, near, far = cell(0, 0, score=1), cell(0, 50), cell(0, 400, score=0.6)
    assert queue([first, near, far]) == [first, near, far]
    assert queue([first, near, far], order="spread") == [first, far, near]


@given(st.lists(st.tuples(st.floats(0, 200), st.floats(0, 200), st.floats(20, 70)), max_size=12))
def test_every_cell_is_listed_once_and_the_queue_keeps_its_distance(places):
    cells = [cell(*place) for place in places]
    assert sorted(id(each.candidate) for each in ranked(cells)) == sorted(map(id, cells))
    for one, other in itertools.combinations(queue(cells), 2):
        assert math.dist(one.target.position_um, other.target.position_um) >= 30


def test_a_cell_outside_the_region_can_block_a_path_but_a_second_sighting_of_the_target_cannot():
    hidden = cell(0, 0, depth=50)
    for obstacle, objection in ((cell(-40, 0, depth=15), "unpromising"), (cell(1, 1, depth=51), None)):
        assert rank_cells([hidden], path_to, (), RankingSettings(), [obstacle])[0].objection == objection
