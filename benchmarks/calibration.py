"""Where the simulated tip lands when it is sent to points all over the field.

python -m benchmarks.calibration [--rigs N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from autopatcher.app import Config, open_workstation
from autopatcher.core import CancelToken, VirtualClock, length
from autopatcher.rig import calibrate_camera, calibrate_pipette

FIRST_SEED, POINTS = 7001, 20


def landing_errors_um(station, rng):
    """The points are pixels, as an operator's clicks are, so the camera's calibration counts too."""
    rig, world, cancel, errors = station.rig, station.simulation.world, CancelToken(), []
    optics, turn = world.settings.optics, np.radians(world.settings.optics.camera_turn_deg)
    size_px = np.array((optics.width_px, optics.height_px))
    to_stage = optics.pixel_size_um * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    for _ in range(POINTS):
        rig.microscope.move_to((0, 0, rng.uniform(20, 100)), cancel)
        pixel = rng.uniform(0, size_px - 1)
        rig.pipettes[0].motion.move_to(rig.microscope.require_view().to_stage(*pixel), cancel)
        meant_um = np.append(to_stage @ (pixel - (size_px - 1) / 2), 0) + world.view_um()
        errors.append(length(world.stations[0].tip_um - meant_um))
    return errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=4)
    rows = {"the starting calibration": [], "automatic": []}
    for seed in range(FIRST_SEED, FIRST_SEED + parser.parse_args().rigs):
        rng = np.random.default_rng(seed)
        pose = {"seed": seed, "yaw_deg": rng.uniform(0, 360), "tilt_deg": rng.uniform(15, 45)}
        config = Config().changed(
            {"simulation": pose | {"optics": {"camera_turn_deg": rng.uniform(-90, 90)}}}
        )
        with (
            tempfile.TemporaryDirectory() as scratch,
            open_workstation(config, VirtualClock(), Path(scratch) / "session") as station,
        ):
            rig, pipette, cancel = station.rig, station.rig.pipettes[0], CancelToken()
            rows["the starting calibration"] += landing_errors_um(station, rng)
            pipette.motion.move_to((0, 0, 50), cancel)
            rig.microscope.move_to((0, 0, -20), cancel)
            rig.microscope.calibration = None
            pipette.motion.calibrate(None)
            station.calibrate_camera(calibrate_camera(rig.microscope, cancel).calibration)
            pipette.motion.calibrate(calibrate_pipette(rig, pipette, cancel).calibration)
            rows["automatic"] += landing_errors_um(station, rng)
    for name, errors in rows.items():
        within = f"{sum(error <= 1 for error in errors)}/{len(errors)} within 1 µm"
        print(f"{name:32} mean {np.mean(errors):.2f} µm, worst {max(errors):.2f}; {within}")


if __name__ == "__main__":
    main()
