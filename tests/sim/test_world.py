import numpy as np
import pytest

from autopatcher.core import CancelToken, InputError
from autopatcher.devices import ClampMode, DeviceError
from autopatcher.io.labels import Mark
from autopatcher.sim import tissue_from_image
from autopatcher.sim._axes import Axes
from autopatcher.sim._glass import Glass
from autopatcher.sim._neuron import Neuron
from autopatcher.sim._slice import Slice
from autopatcher.sim._tissue import FLOOR_Z_UM, CellType, grow_tissue
from tests.bench import CELL_UM


@pytest.fixture(scope="module")
def tissue():
    return grow_tissue(3)


def test_the_slice_has_varied_somata_at_the_stated_sizes_and_depths(tissue):
    depths = [-cell.centre_um[2] for cell in tissue.cells]
    diameters = [2 * np.sqrt(cell.radii_um[0] * cell.radii_um[1]) for cell in tissue.cells]
    assert min(depths) >= 10 and max(depths) <= 100
    assert min(diameters) >= 10 - 1e-9 and max(diameters) <= 25
    assert {cell.kind for cell in tissue.cells} == set(CellType)
    assert 0.03 < np.mean([cell.health < 0.3 for cell in tissue.cells]) < 0.3


def test_cells_are_pushed_by_seven_plus_or_minus_four_micrometres(tissue):
    living, axis, pushes = Slice(tissue, 0), np.array([0.88, 0, -0.47]), []
    for cell in [cell for cell in tissue.cells if cell.centre_um[2] < -30][:150]:
        for _ in range(3):
            living.push(0, np.add(cell.centre_um, (0, 0, 10)), axis, 1.0)
        pushes.append(np.linalg.norm(living.centre_um(cell.index) - cell.centre_um))
    assert np.mean(pushes) == pytest.approx(7, abs=1)
    assert np.std(pushes) == pytest.approx(4, abs=1)


def test_axes_have_backlash_and_a_lowest_speed():
    axes = Axes((0,), travel_um=100, backlash_um=(1,), min_speed_um_s=4, max_speed_um_s=50)
    axes.start(0, 10, 0.1)
    axes.step(1)
    assert axes.motor_um == [4]
    axes.step(5)
    forwards = axes.load_um[0]
    axes.start(0, 9, 10)
    axes.step(5)
    assert axes.load_um[0] == forwards == 9.5


def test_a_limit_switch_is_a_device_error(bench):
    bench.motion.manipulator.move_to((-1e6, *bench.motion.motors_um[1:]), 5000)
    bench.clock.sleep(6)
    with pytest.raises(DeviceError, match="limit switch"):
        bench.motion.manipulator.is_moving()


def test_the_tip_breaks_on_the_chamber_floor(bench):
    bench.motion.manipulator.move_to(bench.truth.motors_for(np.array([0, 0, FLOOR_Z_UM - 5])), 1000)
    bench.clock.sleep(2)
    assert bench.truth.glass.broken
    assert bench.pipette.status().fit.total_mohm < 2


def test_the_tip_clogs_in_tissue_only_without_pressure(make_bench):
    clogs = []
    for mbar in (60, 0):
        bench = make_bench(cells=[])
        bench.pipette.pressure.hold(mbar)
        bench.clock.sleep(3)
        bench.motion.move_to(CELL_UM, CancelToken())
        clogs.append(bench.truth.glass.clog_mohm)
    assert clogs[0] == 0 and clogs[1] > 3


def test_new_pipettes_differ_as_real_ones_do():
    pipettes = [Glass(np.random.default_rng(seed)) for seed in range(200)]
    assert all(3 <= glass.clean_mohm <= 8 for glass in pipettes)
    assert 20 < np.mean([np.linalg.norm(glass.tip_offset_um) for glass in pipettes]) < 60


def test_voltage_clamp_follows_the_circuit(tissue):
    neuron = Neuron(tissue.cells[0], np.random.default_rng(0))
    current = np.concatenate([neuron.clamp(np.full(120, neuron.rest_mv - 10), 20, 1 / 12) for _ in range(10)])
    share = neuron.input_mohm / (neuron.input_mohm + 20)
    assert current[-1] == pytest.approx(-10_000 / (20 + neuron.input_mohm), rel=1e-3)
    assert (current - current[-1]).sum() / 12 == pytest.approx(
        -10 * neuron.capacitance_pf * share**2, rel=1e-3
    )


def test_a_patched_cell_spikes_in_current_clamp(bench):
    from autopatcher.patching import Phase

    bench.during(Phase.WHOLE_CELL, lambda: bench.cancel.cancel("stop"))
    bench.patch()
    peaks = []
    bench.pipette.clamp.set_mode(ClampMode.CURRENT)
    for holding_pa in (0, 600):
        bench.pipette.clamp.set_holding_pa(holding_pa)
        bench.clock.sleep(0.5)
        peaks.append(bench.pipette.monitor.trace.voltage_mv.max())
    assert peaks[0] < -55 and peaks[1] > 10


@pytest.mark.parametrize(
    ("box", "pixel_size_um", "message"),
    [(Mark.box((500, 10, 600, 90)), 0.1, "outside"), (Mark.box((10, 10, 90, 90)), 2, "3 to 80 µm")],
)
def test_implausible_cells_on_an_image_are_refused(box, pixel_size_um, message):
    with pytest.raises(InputError, match=message):
        tissue_from_image(np.zeros((100, 100), np.uint8), pixel_size_um, [box], 1)
