"""The device interfaces, as thin faces of the world."""

import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

from autopatcher.core import CancelToken, Image, Vector
from autopatcher.devices import AmplifierState, ClampMode, DeviceError, SampleBlock, Stimulus, Valve
from autopatcher.sim._axes import Axes
from autopatcher.sim._headstage import GAINS_MV_PER_PA, VOLTAGE_MONITOR_GAIN, Playback
from autopatcher.sim._station import INPUT_LIMIT_V, TICK_S, Station
from autopatcher.sim._world import World
from autopatcher.sim.optics import HelpedOptics

_STREAM_LAG_S = 0.2


class SimulatedPositioner:
    def __init__(self, name: str, world: World, axes: Axes) -> None:
        self.name = name
        self.min_speed_um_s = axes.min_speed_um_s
        self._world = world
        self._axes = axes

    def position_um(self) -> tuple[float, ...]:
        with self._world.present():
            return tuple(self._axes.motor_um)

    def move_to(self, target_um: Sequence[float], speed_um_s: float) -> None:
        with self._world.present():
            for axis, target in zip(range(len(self._axes.motor_um)), target_um, strict=True):
                self._axes.start(axis, target, speed_um_s)

    def is_moving(self) -> bool:
        with self._world.present():
            if any(self._axes.at_end_stop):
                self._axes.at_end_stop = [0] * len(self._axes.motor_um)
                raise DeviceError(self.name, "an axis ran into its limit switch")
            return self._axes.moving

    def stop(self) -> None:
        with self._world.present():
            for axis in range(len(self._axes.motor_um)):
                self._axes.halt(axis)


class SimulatedCamera:
    name = "Simulated camera"

    def __init__(self, world: World) -> None:
        optics = world.settings.optics
        self.shape_px = (optics.height_px, optics.width_px)
        self._world = world
        self._optics = HelpedOptics(world.slice.tissue, optics, world.settings.seed)
        self._exposure_ms = 20.0
        self._rendering = threading.Lock()
        self._unshown: tuple[float, Image] | None = None

    def helped(self) -> AbstractContextManager[None]:
        """Meanwhile a second process draws the frames, so that a live view keeps its pace."""
        return self._optics.helped()

    def exposure_ms(self) -> float:
        return self._exposure_ms

    def set_exposure_ms(self, exposure_ms: float) -> None:
        self._exposure_ms = exposure_ms

    def snap(self) -> Image:
        self._world.clock.sleep(self._exposure_ms / 1000)
        with self._rendering:
            image = self._optics.render(self._world.scene(self._exposure_ms))
            self._unshown = (self._world.clock.now(), image.copy())
        return image

    def live_frame(self) -> Image:
        """There is one sensor, so a snap is a frame of the stream too."""
        with self._rendering:
            unshown, self._unshown = self._unshown, None
            if unshown is not None and self._world.clock.now() - unshown[0] < _STREAM_LAG_S:
                return unshown[1]
            return self._optics.render(self._world.scene(self._exposure_ms))


class SimulatedAmplifier:
    name = "Simulated amplifier"
    gains_mv_per_pa: tuple[float, ...] = GAINS_MV_PER_PA

    def __init__(self, world: World, station: Station) -> None:
        self._world = world
        self._station = station
        self._stage = station.headstage

    def state(self) -> AmplifierState:
        stage = self._stage
        return AmplifierState(
            stage.mode,
            stage.holding_mv,
            stage.holding_pa,
            stage.gain_mv_per_pa,
            VOLTAGE_MONITOR_GAIN,
            stage.pulse_on,
        )

    def set_mode(self, mode: ClampMode) -> None:
        with self._world.present():
            self._stage.mode = mode

    def set_holding_mv(self, holding_mv: float) -> None:
        with self._world.present():
            self._stage.holding_mv = float(holding_mv)

    def set_holding_pa(self, holding_pa: float) -> None:
        with self._world.present():
            self._stage.holding_pa = float(holding_pa)

    def set_gain(self, gain_mv_per_pa: float) -> None:
        if gain_mv_per_pa not in GAINS_MV_PER_PA:
            raise DeviceError(self.name, f"it has no gain of {gain_mv_per_pa:g} mV/pA")
        with self._world.present():
            self._stage.gain_mv_per_pa = gain_mv_per_pa

    def start_test_pulse(self, step_mv: float, width_ms: float) -> None:
        with self._world.present():
            self._stage.pulse_mv, self._stage.pulse_ms, self._stage.pulse_on = step_mv, width_ms, True

    def stop_test_pulse(self) -> None:
        with self._world.present():
            self._stage.pulse_on = False

    def zero_offset(self) -> None:
        # Like the real one it nulls the current, so it is right only at 0 mV with an open tip.
        with self._world.present():
            self._stage.zero_mv = self._station.load().offset_mv + self._stage.holding_mv

    def compensate_fast(self) -> None:
        with self._world.present():
            self._stage.fast_pf = 0.97 * self._station.load().pipette_pf

    def compensate_slow(self) -> None:
        with self._world.present():
            self._stage.slow_share = 0.9 if self._station.load().neuron else 0.0

    def clear_slow(self) -> None:
        with self._world.present():
            self._stage.slow_share = 0.0

    def zap(self, amplitude_mv: float, duration_ms: float) -> None:
        with self._world.present():
            if self._station.patch is not None:
                self._station.patch.zap(amplitude_mv, duration_ms)

    def play(self, stimulus: Stimulus, cancel: CancelToken) -> Vector:
        cancel.check()
        with self._world.present():
            if self._stage.mode is not stimulus.mode:
                raise DeviceError(self.name, f"it is not in {stimulus.mode.name.lower()} clamp")
            self._stage.playback = playback = Playback(stimulus)
        try:
            self._world.clock.sleep(stimulus.duration_s + 2 * TICK_S, cancel)
        finally:
            with self._world.present():
                self._stage.playback = None
        return playback.response


class SimulatedDaq:
    name = "Simulated acquisition board"
    input_limit_v = INPUT_LIMIT_V

    def __init__(self, world: World, station: Station) -> None:
        self._world = world
        self._station = station
        self._last_end_s: float | None = None

    def read_blocks(self) -> list[SampleBlock]:
        with self._world.present():
            blocks = list(self._station.blocks)
            self._station.blocks.clear()
        if blocks:
            if self._last_end_s is not None and blocks[0].end_time_s - self._last_end_s > 1.5 * TICK_S:
                blocks[0] = replace(blocks[0], after_gap=True)
            self._last_end_s = blocks[-1].end_time_s
        return blocks

    def set_valves(self, opened: frozenset[Valve]) -> None:
        with self._world.present():
            self._station.pneumatics.commanded = opened
