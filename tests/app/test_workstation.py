"""What may not change under an attempt or an attached cell."""

import pytest

from autopatcher.app import Calibrations
from autopatcher.app._calibrations import load_calibrations
from autopatcher.patching import PAUSE, Phase
from autopatcher.rig import SafetyError
from tests.bench import attach_cell


def test_the_surface_cannot_be_set_below_an_attached_cell(bench):
    attach_cell(bench)
    with pytest.raises(SafetyError, match="retract before setting the surface"):
        bench.station.set_surface((0, 0, -60))
    assert bench.pipette.holds_cell()


def test_a_paused_attempt_keeps_its_objective_and_calibrations(bench, tmp_path):
    bench.during(Phase.BATH, lambda: bench.cancel.cancel(PAUSE))
    bench.patch()
    Calibrations(simulated=True).save(tmp_path / "empty.json")
    with pytest.raises(SafetyError, match="between attempts"):
        bench.station.reconfigure(bench.station.config.changed({"rig": {"microscope": {"objective": "60x"}}}))
    with pytest.raises(SafetyError, match="between attempts"):
        bench.station.load_calibrations(tmp_path / "empty.json")
    assert bench.motion.tip_confirmed


def test_the_stage_stays_with_an_attached_cell_unless_the_lab_allows_it(bench):
    microscope = attach_cell(bench).rig.microscope
    x, y, z = microscope.read_position_um()
    microscope.move_to((x + 2, y, z + 20), bench.cancel)
    with pytest.raises(SafetyError, match="A cell is attached"):
        microscope.move_to((x + 50, y, z), bench.cancel)
    assert microscope.read_position_um() == pytest.approx((x + 2, y, z + 20), abs=1)
    bench.station.reconfigure(
        bench.station.config.changed({"rig": {"safety": {"stage_moves_with_cell": True}}})
    )
    microscope.move_to((x + 50, y, z), bench.cancel)
    assert microscope.read_position_um()[0] == pytest.approx(x + 50, abs=1)


def test_a_new_nominal_sensor_zero_does_not_shift_the_pressure(bench):
    bench.station.reconfigure(bench.station.config.changed({"rig": {"pressure": {"sensor_zero_v": 2.56}}}))
    bench.pipette.pressure.hold(-20)
    bench.clock.sleep(3)
    assert bench.true_mbar == pytest.approx(-20, abs=5)


def test_a_run_without_hints_has_the_calibration_that_its_session_keeps(bench):
    kept = load_calibrations(bench.session.folder / "calibrations.json")
    bench.station.simulation.withhold_hints(bench.rig)
    assert bench.rig.microscope.calibration == kept.objectives["40x"].camera
