import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import InputError
from autopatcher.vision.cells import DetectorSettings, PreparedPlanes, merge_boxes


def box(x=50, y=40, score=0.9, defocus_um=0):
    return [x, y, 20, 20, score, defocus_um, 1]


def merged(planes, z_step_um=None, **settings):
    """Boxes on 100 × 100 planes that were 500 × 500 in the camera."""
    prepared = PreparedPlanes(np.zeros((len(planes), 100, 100), np.float16), (500, 500))
    tables = [np.array(boxes, np.float32).reshape(-1, 7) for boxes in planes]
    return merge_boxes(tables, prepared, z_step_um, DetectorSettings(**settings))


def column(centres_um, step_um):
    defocus_um = np.abs(np.arange(0, 60, step_um)[:, None] - centres_um).min(axis=1)
    return [[box(score=min(1, 2 - d / 5), defocus_um=d)] if d < 9 else [] for d in defocus_um]


def test_a_box_comes_back_in_the_cameras_pixels():
    (cell,) = merged([[box()]])
    assert (cell.x_px, cell.y_px, cell.plane) == (252, 202, 0)
    assert cell.box_px == (202, 152, 302, 252)


def test_one_missing_plane_is_bridged_and_two_are_not():
    seen = [[box()]] * 2
    (cell,) = merged([*seen, [], *seen])
    assert (cell.first_plane, cell.plane, cell.last_plane) == (0, 2, 4)
    assert len(merged([*seen, [], [], *seen])) == 2
    assert len(merged([*seen, [], [], *seen], bridged_planes=2)) == 1
    assert len(merged([*seen, [], *seen], bridged_planes=0)) == 2


def test_the_overlap_setting_decides_what_is_one_cell():
    half_overlapping = [[box(x=50)], [box(x=56)]]
    assert len(merged(half_overlapping, merge_overlap=0.5)) == 1
    assert len(merged(half_overlapping, merge_overlap=0.6)) == 2


@given(st.floats(15, 45), st.sampled_from([0.5, 1, 3, 5]))
def test_the_centre_is_found_between_planes(centre_um, step_um):
    (cell,) = merged(column([centre_um], step_um), -step_um)
    assert cell.exact_plane * step_um == pytest.approx(centre_um, abs=0.7)
    assert cell.first_plane <= cell.plane <= cell.last_plane


@pytest.mark.parametrize("step_um", [1, 3])
def test_cells_above_one_another_are_parted(step_um):
    cells = merged(column([21, 37], step_um), step_um)
    assert sorted(cell.exact_plane * step_um for cell in cells) == pytest.approx([21, 37], abs=1)


def test_a_flicker_on_one_thin_plane_is_no_cell():
    flicker = [[], [], [box()], [], []]
    assert not merged(flicker, 1)
    assert merged(flicker, 10)


def test_cells_come_best_first_without_the_faint_and_those_centred_outside():
    boxes = [box(10, score=0.5), box(40, score=0.8), box(70, score=0.3), box(102)]
    assert [cell.score for cell in merged([boxes])] == pytest.approx([0.8, 0.5])
    assert len(merged([boxes], threshold=0.2)) == 3


def test_without_a_z_step_the_cells_show_how_thin_the_planes_are():
    planes = column([30], 1)
    planes[5] = [box(x=10)]
    assert [cell.plane for cell in merged(planes)] == [30]


@pytest.mark.parametrize("step_um", [0, np.nan, np.inf])
def test_an_impossible_z_step_is_refused(step_um):
    with pytest.raises(InputError, match="z step"):
        merged([[box()]], step_um)
