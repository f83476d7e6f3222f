"""Each simulated type fires like its class."""

from dataclasses import replace

import numpy as np
import pytest

from autopatcher.ephys.cell_types import suggest_cell_type
from autopatcher.ephys.features import analyse_sweeps
from autopatcher.io.recordings import Sweep
from autopatcher.patching import RecordingSettings
from autopatcher.sim._neuron import Neuron
from autopatcher.sim._tissue import CellType
from tests.bench import soma


@pytest.mark.parametrize("kind", CellType)
def test_the_suggested_type_is_the_simulated_one(kind):
    neuron = Neuron(replace(soma(radius_um=7.0), kind=kind), np.random.default_rng(1))
    sweeps = [
        Sweep(each.mode, each.rate_hz, neuron.inject(each.samples(), 1000 / each.rate_hz), each.samples())
        for each in RecordingSettings().current_steps.stimuli()[:11]
    ]
    assert suggest_cell_type(analyse_sweeps(sweeps).cell).cell_type == kind.value
