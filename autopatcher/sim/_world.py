"""One seeded world behind every simulated device."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from autopatcher.core import Clock, Point, point
from autopatcher.sim._axes import Axes
from autopatcher.sim._scene import Scene
from autopatcher.sim._settings import SimulationSettings
from autopatcher.sim._slice import Slice
from autopatcher.sim._station import TICK_S, Station
from autopatcher.sim._tissue import Tissue, grow_tissue

_TICKS_PER_INTERACTION = 5


class World:
    """The ground truth. It catches up with the clock whenever a device is used, in fixed ticks."""

    def __init__(
        self, clock: Clock, settings: SimulationSettings, *, pipettes: int = 1, tissue: Tissue | None = None
    ) -> None:
        self.clock = clock
        self.settings = settings
        self.slice = Slice(tissue or grow_tissue(settings.seed), settings.drift_um_per_min)
        self.stations = [Station(index, self.slice, settings) for index in range(pipettes)]
        photograph = self.slice.tissue.photograph
        self.stage = Axes(
            (0, 0), travel_um=12_000, backlash_um=(0.4, 0.5), min_speed_um_s=4, max_speed_um_s=3000
        )
        self.focus = Axes(
            (photograph.z_um if photograph else -35.0,),
            travel_um=10_000,
            backlash_um=(0.1,),
            min_speed_um_s=1,
            max_speed_um_s=1000,
        )
        self._lock = threading.RLock()
        self._tick = int(clock.now() / TICK_S)

    @contextmanager
    def present(self) -> Iterator[None]:
        """Hold the world still, at the clock's time."""
        with self._lock:
            due = int(self.clock.now() / TICK_S + 1e-6)
            while self._tick < due:
                self._advance()
            yield

    def view_um(self) -> Point:
        return point((*self.stage.load_um, *self.focus.load_um))

    def scene(self, exposure_ms: float = 20.0) -> Scene:
        with self.present():
            touching = self.stations[0].touching if self.stations and self.stations[0].patch is None else None
            return Scene(
                view_um=self.view_um(),
                pipettes=tuple(station.pose() for station in self.stations),
                drift_um=point(self.slice.drift_um),
                pushed_um=self.slice.pushed_um(),
                dimples={touching.cell.index: max(-touching.gap_um, 0.0)} if touching else {},
                exposure_ms=exposure_ms,
            )

    def _advance(self) -> None:
        self._tick += 1
        self.stage.step(TICK_S)
        self.focus.step(TICK_S)
        for station in self.stations:
            station.step(self._tick * TICK_S)
        if self._tick % _TICKS_PER_INTERACTION == 0:
            self.slice.step(_TICKS_PER_INTERACTION * TICK_S)
            for station in self.stations:
                station.interact(_TICKS_PER_INTERACTION * TICK_S)
