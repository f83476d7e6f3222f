"""Everything that belongs to one pipette: manipulator, glass, headstage, pressure line and their samples."""

import math
from collections import deque
from enum import Enum, auto

import numpy as np

from autopatcher.core import Vector, axis_from_angles, length, perpendiculars, point, vector
from autopatcher.devices import ClampMode, SampleBlock
from autopatcher.sim._axes import Axes
from autopatcher.sim._cargo import Cargo
from autopatcher.sim._glass import Glass
from autopatcher.sim._headstage import Headstage, Load
from autopatcher.sim._patch import Patch
from autopatcher.sim._pneumatics import Pneumatics
from autopatcher.sim._scene import PipettePose
from autopatcher.sim._settings import SimulationSettings
from autopatcher.sim._slice import Nearest, Slice
from autopatcher.sim._tissue import FLOOR_Z_UM

TICK_S = 0.01
RATE_HZ = 12_000.0
INPUT_LIMIT_V = 10.0
_STEP_V = 20 / 2**13
_BUFFER_BLOCKS = 500
_SAMPLE_TIMES_S = np.arange(-round(RATE_HZ * TICK_S), 0) / RATE_HZ
_BATH_RADIUS_UM, _BATH_LEVEL_UM = 9000.0, 3500.0
_WELL_RADIUS_UM, _WELL_LEVEL_UM = 2500.0, 2000.0
_AIR_MOHM = 2e5
_IMPALE_UM = 7.0


class Medium(Enum):
    AIR = auto()
    BATH = auto()
    DETERGENT = auto()
    RINSE = auto()
    TUBE = auto()


class Station:
    def __init__(self, index: int, living: Slice, settings: SimulationSettings) -> None:
        self.index = index
        self.slice = living
        build, self._glass_rng, self._biology_rng, self._noise_rng = (
            np.random.default_rng([settings.seed, 10 + stream, index]) for stream in range(4)
        )
        self.axis = axis_from_angles(settings.yaw_deg + 137.5 * index, settings.tilt_deg)
        side, _ = perpendiculars(self.axis)
        # Columns are the motor axes. X is along the pipette; Y and Z are a little off square and off scale.
        self.motor_to_stage = np.column_stack(
            (
                self.axis * build.normal(1, 0.01),
                side + build.normal(0, 0.02, 3),
                build.normal((0, 0, 1), 0.02),
            )
        )
        self.axes = Axes(
            build.uniform(-500, 500, 3).tolist(),
            travel_um=25_000,
            backlash_um=build.uniform(0.3, 0.9, 3).tolist(),
            min_speed_um_s=4.0,
            max_speed_um_s=5000.0,
        )
        self.glass = Glass(self._glass_rng)
        back = -np.cross(side, (0, 0, 1))
        parked_um = 25 * back + (0, 0, 45)
        self._mount_um = parked_um - self.motor_to_stage @ self.axes.load_um - self.glass.tip_offset_um
        self.wells_um = {
            Medium.DETERGENT: vector(14_000 * back + 3500 * side + (0, 0, 800)),
            Medium.RINSE: vector(14_000 * back - 3500 * side + (0, 0, 800)),
            Medium.TUBE: vector(14_000 * back + 9000 * side + (0, 0, 800)),
        }
        self.headstage = Headstage(self._noise_rng, settings.mains_hz, settings.hum_pa)
        self.pneumatics = Pneumatics()
        self.model_cell: Load | None = None
        """A test circuit on the headstage, in place of the pipette."""
        self.patch: Patch | None = None
        self.cargo, self.tube = Cargo(), Cargo()
        self.touching: Nearest | None = None
        self.blocks: deque[SampleBlock] = deque(maxlen=_BUFFER_BLOCKS)
        self._sensor_zero_v = (2.5 + build.normal(0, 0.008, 2)).tolist()
        self._wander_mohm = 0.0
        self._tissue_mohm = 0.0
        self._last_tip_um = self.tip_um = self.tip_at(self.axes.load_um)
        self.medium = self._find_medium()

    def tip_at(self, motor_um: list[float]) -> Vector:
        return vector(self._mount_um + self.glass.tip_offset_um + self.motor_to_stage @ motor_um)

    def motors_for(self, tip_um: Vector) -> Vector:
        return vector(
            np.linalg.solve(self.motor_to_stage, tip_um - self._mount_um - self.glass.tip_offset_um)
        )

    def fit_new_pipette(self) -> None:
        self.glass = Glass(self._glass_rng)
        self.patch, self.cargo = None, Cargo()
        self._last_tip_um = self.tip_um = self.tip_at(self.axes.load_um)

    def pose(self) -> PipettePose:
        return PipettePose(
            point(self.tip_um),
            point(self.axis),
            tip_diameter_um=7.0 if self.glass.broken else 1.6 * math.sqrt(4.5 / self.glass.clean_mohm),
            broken=self.glass.broken,
            debris=min(0.5 * self.glass.membrane + self.glass.clog_mohm / 4, 1.0),
        )

    def load(self) -> Load:
        if self.model_cell is not None:
            return self.model_cell
        glass, patch = self.glass, self.patch
        if self.medium is Medium.AIR:
            return Load(_AIR_MOHM, 0.7 * glass.capacitance_pf, 0.0)
        tip_mohm = glass.resistance_mohm + self._wander_mohm + (0.0 if glass.broken else self._tissue_mohm)
        leak_mohm = tip_mohm + (patch.seal_mohm if patch else 0.0)
        if patch is None or (series_mohm := patch.series_mohm) is None:
            return Load(leak_mohm, glass.capacitance_pf, glass.offset_mv)
        return Load(leak_mohm, glass.capacitance_pf, glass.offset_mv, patch.neuron, series_mohm)

    def step(self, end_time_s: float) -> None:
        """Advance the motors and the air by one tick, and take that tick's samples."""
        if self.axes.step(TICK_S):
            self.tip_um = self.tip_at(self.axes.load_um)
            self.medium = self._find_medium()
            if self.tip_um[2] < FLOOR_Z_UM:
                self.glass.broken = True
        self.pneumatics.step(TICK_S)

        volts = self._noise_rng.standard_normal((4, len(_SAMPLE_TIMES_S))) * 0.0015
        current_v, voltage_v = self.headstage.monitors_v(end_time_s + _SAMPLE_TIMES_S, self.load())
        volts[0] += current_v
        volts[1] += voltage_v
        volts[2] += self._sensor_zero_v[0] + self.pneumatics.pipette_mbar / 500
        volts[3] += self._sensor_zero_v[1] + self.pneumatics.tank_mbar / 500
        volts = np.minimum(np.maximum(np.rint(volts / _STEP_V) * _STEP_V, -INPUT_LIMIT_V), INPUT_LIMIT_V)
        self.blocks.append(SampleBlock(end_time_s, RATE_HZ, volts[0], volts[1], volts[2], volts[3]))

    def interact(self, seconds: float) -> None:
        """Let the tip and what surrounds it act on each other."""
        pressure_mbar = self.pneumatics.pipette_mbar
        travelled_um, self._last_tip_um = length(self.tip_um - self._last_tip_um), self.tip_um
        self._wander_mohm += -self._wander_mohm * seconds / 20 + self._noise_rng.normal(
            0, 0.008 * seconds**0.5
        )
        if self.medium is Medium.DETERGENT:
            self.glass.soak_in_detergent(seconds, pressure_mbar)
        elif self.medium is not Medium.AIR:
            self.glass.rinse(seconds, pressure_mbar)

        if self.patch is not None:
            self._hold_patch(self.patch, seconds, pressure_mbar)
            return
        self.cargo.blow(seconds, pressure_mbar, self.tube if self.medium is Medium.TUBE else None)
        depth_um = self.slice.depth_um(self.tip_um)
        self.touching, self._tissue_mohm = None, 0.0
        if depth_um < -10:
            return
        if depth_um > 0:
            self.glass.plough(travelled_um, seconds, pressure_mbar)
        self._tissue_mohm = self.slice.neuropil_mohm(self.tip_um)
        if (into_vessel_um := -self.slice.vessel_gap_um(self.tip_um)) > 0:
            self._tissue_mohm += 3.5 * (1 - math.exp(-into_vessel_um / 1.2))
            self.glass.clog_mohm += 0.3 * travelled_um * (into_vessel_um > 2.5)
        nearest = self.slice.push(self.index, self.tip_um, self.axis, seconds)
        if nearest is not None and nearest.gap_um < 0.5:
            self._touch(nearest, pressure_mbar)

    def _touch(self, nearest: Nearest, pressure_mbar: float) -> None:
        self.touching = nearest
        cell, indent_um = nearest.cell, -nearest.gap_um
        self._tissue_mohm += self.slice.full_contact_mohm(cell.index) * (
            1 - math.exp(-(indent_um + 0.5) / 2.2)
        )
        if indent_um > min(_IMPALE_UM, 0.9 * min(cell.radii_um)):
            self.slice.spend(cell.index)
            self.glass.membrane = max(self.glass.membrane, 0.7)
        elif indent_um > 0 and pressure_mbar < 4 and not self.glass.broken:
            # The opening faces forwards and down, so the cell's upper near side seals best.
            facing = (0, 0, 0.8) - 0.6 * self.axis
            squarely = float(nearest.offset_um @ facing) / (length(nearest.offset_um) * length(facing))
            self.patch = Patch(
                cell,
                self.slice.neuron(cell.index),
                nearest.offset_um,
                aim=min(max(squarely / 0.8, 0.0), 1.0) * min(0.5 + indent_um / 1.5, 1.0),
                cleanliness=self.glass.cleanliness,
                rng=np.random.default_rng(self._biology_rng.integers(2**63)),
            )

    def _hold_patch(self, patch: Patch, seconds: float, pressure_mbar: float) -> None:
        # The cell stays pressed aside for as long as the pipette is there.
        self.slice.push(self.index, self.tip_um, self.axis, seconds)
        stretch_um = length(self.tip_um - self.slice.centre_um(patch.cell.index) - patch.anchor_um)
        clamped = self.headstage.mode is ClampMode.VOLTAGE
        patch.step(seconds, pressure_mbar, self.headstage.holding_mv if clamped else 0.0, stretch_um)
        if patch.seal_mohm > 12:
            self.glass.membrane = 1.0
        if patch.torn:
            self.cargo.cytoplasm += patch.drawn_cytoplasm
            self.cargo.nuclei += patch.resealed and patch.holds_nucleus
            if patch.seal_mohm > 100 and (patch.holds_nucleus or not patch.resealed):
                self.slice.spend(patch.cell.index)
            self.patch = None

    def _find_medium(self) -> Medium:
        x, y, z = self.tip_um.tolist()
        if math.hypot(x, y) < _BATH_RADIUS_UM and z < _BATH_LEVEL_UM:
            return Medium.BATH
        for medium, well_um in self.wells_um.items():
            if math.hypot(x - well_um[0], y - well_um[1]) < _WELL_RADIUS_UM and z < _WELL_LEVEL_UM:
                return medium
        return Medium.AIR
