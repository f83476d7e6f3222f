import pytest

from autopatcher.app._calibrations import load_calibrations
from autopatcher.core import InputError
from autopatcher.rig import SafetyError


def test_calibrations_come_back_but_the_tip_must_be_seen_again(bench):
    path, axes, cleaner = (
        bench.session.folder / "calibrations.json",
        bench.motion.calibration,
        bench.pipette.cleaner,
    )
    bench.motion.calibrate(None)
    bench.pipette.cleaner = None
    bench.station.load_calibrations(path)
    assert (bench.motion.calibration, bench.pipette.cleaner) == (axes, cleaner)
    with pytest.raises(SafetyError, match="update the tip"):
        bench.patch()


def test_each_objective_has_its_own(bench):
    first, camera = bench.station.config, bench.rig.microscope.calibration
    bench.station.reconfigure(first.changed({"rig": {"microscope": {"objective": "10x"}}}))
    assert bench.rig.microscope.calibration is None and bench.motion.calibration is None
    bench.station.keep_calibrations("nothing yet")
    bench.station.reconfigure(first)
    assert bench.rig.microscope.calibration == camera and bench.motion.calibration is not None


@pytest.mark.parametrize(
    "text", ["", "[1]", '{"format_version": 9}', '{"format_version": 1, "cleaners": {"a": {}}}']
)
def test_a_foreign_file_is_refused_by_name(tmp_path, text):
    (tmp_path / "odd.json").write_text(text)
    with pytest.raises(InputError, match=r"odd\.json"):
        load_calibrations(tmp_path / "odd.json")
