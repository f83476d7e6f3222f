"""The simulated rig, and the person who would stand beside it. Only here is the ground truth read."""

import math
from collections.abc import Iterator

import numpy as np

from autopatcher.app._calibrations import Calibrations, ObjectiveCalibration
from autopatcher.app._config import Config
from autopatcher.app._tissue import TissueImage
from autopatcher.core import Clock, Point, length, point, vector
from autopatcher.patching import Target
from autopatcher.rig import (
    CameraCalibration,
    CleanerPositions,
    Pipette,
    PipetteCalibration,
    PipetteDevices,
    Rig,
    RigDevices,
    TubePositions,
    require_within,
)
from autopatcher.sim import (
    Medium,
    SimulatedAmplifier,
    SimulatedCamera,
    SimulatedDaq,
    SimulatedPositioner,
    World,
    tissue_from_image,
)

SIMULATED_CLICK = "simulated click"
_CELL_CLICK_ERROR_UM = (1.2, 1.2, 2.0)
_TIP_CLICK_ERROR_UM = (0.3, 0.3, 0.7)
_CHOSEN_DEPTH_UM = (20.0, 70.0)
_CHOSEN_APART_UM = 45.0


class Simulation:
    def __init__(self, config: Config, clock: Clock, image: TissueImage | None = None) -> None:
        settings = config.simulation
        tissue = None
        if image is not None:
            pixel_size_um = (
                settings.tissue_pixel_size_um if image.pixel_size_um is None else image.pixel_size_um
            )
            require_within(f"The pixel size of {image.name}", pixel_size_um, (0.02, 2), "µm")
            tissue = tissue_from_image(image.pixels, pixel_size_um, image.cells, settings.seed)
        self.image = image
        self._rig_settings = config.rig
        self.world = World(clock, settings, pipettes=len(config.rig.pipettes), tissue=tissue)
        self.camera = SimulatedCamera(self.world)
        self._rng = np.random.default_rng([settings.seed, 99])
        self._calibrations = self._draw_calibrations()

    def devices(self) -> RigDevices:
        world = self.world
        pipettes = [
            PipetteDevices(
                SimulatedPositioner("Simulated manipulator", world, station.axes),
                SimulatedAmplifier(world, station),
                SimulatedDaq(world, station),
            )
            for station in world.stations
        ]
        focus = SimulatedPositioner("Simulated focus", world, world.focus)
        return RigDevices(
            self.camera,
            focus,
            SimulatedPositioner("Simulated stage", world, world.stage),
            pipettes,
        )

    def calibrations(self) -> Calibrations:
        """Those that a careful colleague would have left: good, if not exact, cleaner and tube taught."""
        return self._calibrations

    def _draw_calibrations(self) -> Calibrations:
        settings, error = self.world.settings, self.world.settings.calibration_error
        turn = math.radians(settings.optics.camera_turn_deg)
        camera = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        camera = (camera + self._rng.normal(0, error / 2, (2, 2))) * settings.optics.pixel_size_um
        pipettes, cleaners, tubes = {}, {}, {}
        for place, station in zip(self._rig_settings.pipettes, self.world.stations, strict=True):
            matrix = station.motor_to_stage + self._rng.normal(0, error, (3, 3))
            axis = point(matrix[:, 0] / length(matrix[:, 0]))
            # They were made with another pipette.
            old_tip_um = station.tip_um - station.glass.tip_offset_um
            pipettes[place.name] = PipetteCalibration(
                matrix=matrix.tolist(), offset_um=(0, 0, 0), axis=axis
            ).with_tip_at(old_tip_um, station.axes.motor_um)
            cleaners[place.name] = CleanerPositions(
                clear_um=point(station.motors_for(station.tip_um - 12_500 * station.axis)),
                detergent_um=point(station.motors_for(station.wells_um[Medium.DETERGENT])),
                rinse_um=point(station.motors_for(station.wells_um[Medium.RINSE])),
            )
            tubes[place.name] = TubePositions(
                clear_um=cleaners[place.name].clear_um,
                tube_um=point(station.motors_for(station.wells_um[Medium.TUBE])),
            )
        objective = ObjectiveCalibration(camera=CameraCalibration(matrix=camera.tolist()), pipettes=pipettes)
        objectives = {self._rig_settings.microscope.objective: objective}
        return Calibrations(simulated=True, objectives=objectives, cleaners=cleaners, tubes=tubes)

    def set_up(self, rig: Rig) -> None:
        """Leave a calibrated rig ready to patch, as that colleague would."""
        rig.chamber.surface_um = (
            0.0,
            0.0,
            self.world.slice.tissue.surface_z_um(0, 0) + self._rng.normal(0, 1.5),
        )
        for pipette in rig.pipettes:
            self.click_tip(pipette)
            pipette.clamp.prepare_for_bath()
            pipette.clamp.zero_offset()
            pipette.make_pressure_safe()

    def withhold_hints(self, rig: Rig) -> None:
        """Undo the colleague's clicks, so that tip and surface must be found in the pictures."""
        self.calibrations().apply_to(rig)
        if self.image is None:  # A photograph is one plane: it shows no surface.
            rig.chamber.surface_um = None

    def picture_half_size_um(self) -> tuple[float, float] | None:
        """Half the width and height of the real image that was laid in."""
        if (photograph := self.world.slice.tissue.photograph) is None:
            return None
        height, width = photograph.pixels.shape
        return width * photograph.pixel_size_um / 2, height * photograph.pixel_size_um / 2

    def click_tip(self, pipette: Pipette) -> None:
        """Update the tip as an operator's click would."""
        with self.world.present():
            seen_um = self.world.stations[pipette.index].tip_um + self._rng.normal(0, _TIP_CLICK_ERROR_UM)
        pipette.motion.update_tip(seen_um)

    def put_tip_at(self, pipette: Pipette, tip_um: Point) -> None:
        """Where the last session left it, as a real one would still be."""
        with self.world.present():
            station = self.world.stations[pipette.index]
            for axis, motor_um in enumerate(station.motors_for(vector(tip_um)).tolist()):
                station.axes.motor_um[axis] = station.axes.load_um[axis] = motor_um
                # The least of moves makes the station look where its tip is.
                station.axes.start(axis, motor_um + 0.01, 0)
            station.tip_um = vector(tip_um)

    def fit_new_pipette(self, pipette: Pipette) -> None:
        with self.world.present():
            self.world.stations[pipette.index].fit_new_pipette()

    def clicks(self) -> Iterator[Target]:
        """Cells as an operator would pick and click them: healthy-looking, not too deep, middle first."""
        living = self.world.slice
        chosen: list[Point] = []
        for cell in sorted(living.tissue.cells, key=lambda cell: math.hypot(*cell.centre_um[:2])):
            if self.image is None:
                looks = living.cell(cell.index).health + self._rng.normal(0, 0.15)
                crowded = any(math.dist(cell.centre_um, other) < _CHOSEN_APART_UM for other in chosen)
                if (
                    looks < 0.6
                    or crowded
                    or not _CHOSEN_DEPTH_UM[0] <= -cell.centre_um[2] <= _CHOSEN_DEPTH_UM[1]
                ):
                    continue
            chosen.append(cell.centre_um)
            with self.world.present():
                clicked_um = living.centre_um(cell.index) + vector(self._rng.normal(0, _CELL_CLICK_ERROR_UM))
            yield Target(point(clicked_um), SIMULATED_CLICK)
