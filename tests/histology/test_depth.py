import numpy as np
import pytest

from autopatcher.core import InputError
from autopatcher.histology.depth import find_in_depth
from autopatcher.histology.depth._depth import sharpest_depth
from autopatcher.histology.detection import Detector, Section, preset
from tests.sections import PIXEL_UM, focus_stack


@pytest.mark.parametrize(
    ("planes", "step_um", "stain"), [(11, 1.0, "neun"), (6, 2.0, "neun"), (11, 1.0, "nissl")]
)
def test_every_neuron_is_placed_within_half_a_micrometre(planes, step_um, stain):
    stack, centres, depths_um = focus_stack(planes=planes, step_um=step_um)
    sections = [Section.of(plane, PIXEL_UM) for plane in stack]
    detector = Detector.prepare(sections[planes // 2], preset(stain))
    pixels = np.array([detector.read(section, detector.extent) for section in sections])
    neurons = find_in_depth(detector, pixels, detector.extent, step_um).neurons
    nearest = np.linalg.norm(neurons.points_px[:, None] - centres, axis=2).argmin(axis=1)
    assert sorted(nearest) == list(range(len(centres)))
    assert np.abs(neurons.columns["z_um"] - depths_um[nearest]).max() < 0.5


def test_a_depth_that_the_stack_does_not_show_is_marked():
    depths = sharpest_depth(np.array([[1.0, 2, 4, 8], [5, 5.1, 5, 5], [1, 4, 4, 1]]), -2)
    assert np.allclose(depths["z_um"], [-6, np.nan, -3], equal_nan=True)
    assert depths["z_at_end"].tolist() == [1, 0, 0]
    with pytest.raises(InputError, match="at least 3 planes"):
        sharpest_depth(np.ones((1, 2)), 1)
