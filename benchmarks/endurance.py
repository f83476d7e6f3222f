"""A working day on the simulator, with the window open, the queue at work, and devices that fail.

    python -m benchmarks.endurance [--hours 8] [--seed 1] [--wall-speed N] [--only speed]

A scripted operator marks one region after another, starts the queue, and answers whatever stops it. The
baseline is the same process at the end of its first hour: the run fails if it has grown since, if an error is
unexpected, or if anything hangs.

To be affordable it has a camera binned 4 × 4 at one live frame a second, and rig time that runs as fast as
the rig can be computed, while the window is redrawn every other real second. With --wall-speed the window is
not held back, and the rig runs on the window's own clock with every loop on its own thread. Without a
display, set QT_QPA_PLATFORM=offscreen.
"""

import argparse
import faulthandler
import gc
import itertools
import os
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import Future, wait
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import psutil
from PyQt5.QtCore import QObject, QTimer
from PyQt5.QtWidgets import QApplication, QGraphicsView
from pytest import MonkeyPatch

from autopatcher.app import Config, keeping_log
from autopatcher.core import VirtualClock
from autopatcher.gui import _application
from autopatcher.patching import Region
from autopatcher.rig import TipCondition, find_surface
from tests.bench import SMALL_CAMERA
from tests.faults import FAULTS

DAY = {
    "simulation": {"optics": SMALL_CAMERA},
    "patching": {"whole_cell": {"hold_s": 300}},
    "rig": {"microscope": {"live_frames_per_s": 1}},
}
FAULT_EVERY_S, FAULT_LASTS_S = 900.0, (10.0, 90.0)
WINDOW_RESTS_S = 1.5
PANELS = ("Record", "Signals", "Diary")
HUNG_AFTER_S, STUCK_AFTER_RIG_S = 180, 1800.0
ALLOWED_GROWTH = {"MB": 40, "threads": 4, "handles": 6, "Qt objects": 40}
"""Worker threads and the diary's readers start on first need, up to a fixed number."""
REGIONS = [
    Region(x - 135, y - 100, x + 135, y + 100)
    for x, y in sorted(itertools.product((-270, 0, 270), (-400, -200, 0, 200, 400)), key=np.linalg.norm)
]


class SharedClock(VirtualClock):
    """Whichever thread sleeps moves the time on, and runs the rig's loops meanwhile."""

    def __init__(self):
        super().__init__()
        self._turn = threading.RLock()

    def sleep(self, seconds, cancel=None):
        end_s = self.now() + seconds
        while True:
            with self._turn:
                super().sleep(min(end_s - self.now(), 0.1), cancel)
            if self.now() >= end_s - 1e-6:
                return


class Mischief:
    """One device at a time fails, and is plugged in again a while later."""

    def __init__(self, station, seed):
        self.struck = Counter()
        self.active = None
        self._world, self._clock = station.simulation.world, station.rig.clock
        self._rng = np.random.default_rng(seed)
        self._due_s = self._rng.exponential(FAULT_EVERY_S)
        self.loop = self._clock.every(1.0, self._tick, "mischief")

    def _tick(self):
        if self._clock.now() < self._due_s:
            return
        with self._world.present():
            if self.active:
                self.active.undo()
                self.active, wait_s = None, self._rng.exponential(FAULT_EVERY_S)
            else:
                fault = FAULTS[self._rng.integers(len(FAULTS))]
                self.active, wait_s = MonkeyPatch(), self._rng.uniform(*FAULT_LASTS_S)
                self.struck[fault.__name__] += 1
                fault(self._world, self.active)
        self._due_s = self._clock.now() + wait_s


class Operator:
    """Works on a thread of their own, and reaches the window through `errands`."""

    def __init__(self, window, mischief):
        self.errands, self.leaving, self.pipettes = SimpleQueue(), threading.Event(), 1
        self._window, self._mischief, self._station = window, mischief, window.station
        self._control, self._pipette = window.pipette, window.pipette.pipette
        self._regions = itertools.cycle(REGIONS)

    def work(self):
        clock, microscope = self._station.rig.clock, self._window.controller.microscope
        self._choose("Scan and queue…")
        # The first change builds the Tip finder's window, which belongs in the baseline.
        self._choose("Change pipette", "It is changed")
        while not self.leaving.is_set():
            clock.sleep(5)
            if self._mischief.active:
                continue
            wait([microscope.run("Reconnecting", self._station.reconnect)])
            self._next_step()

    def _next_step(self):
        control, pipette = self._control, self._pipette
        if control.patcher.status().phase is not None:
            self._choose("Stop\tEsc")
        elif not pipette.motion.tip_confirmed:
            self._choose("Update the tip for me")
        elif pipette.motion.in_tissue():
            self._choose("Retract")
        elif pipette.condition is TipCondition.DETERGENT or not self._in_chamber():
            self._choose("Clean")
        elif control.patcher.pipette_change_reason():
            self.pipettes += 1
            self._choose("Change pipette", "It is changed")
        elif not control.targets:
            self._scan(next(self._regions))
        else:
            self._start_queue()

    def _in_chamber(self):
        return self._station.rig.chamber.contains(self._pipette.motion.last_tip_um())

    def _start_queue(self):
        """A cell that is refused is vetoed."""
        first = self._control.targets[0]
        self._choose("Start the queue")
        self._control.edit_targets(lambda targets: [each for each in targets if each is not first])

    def _scan(self, region):
        station = self._station

        def follow_the_surface(cancel):
            x, y = (region.x0_um + region.x1_um) / 2, (region.y0_um + region.y1_um) / 2
            station.rig.microscope.look_at((x, y, station.rig.chamber.surface_um[2] - 30), cancel)
            station.set_surface(find_surface(station.rig.microscope, cancel))

        wait([self._window.controller.microscope.run("Finding the surface", follow_the_surface)])
        self._in_window(lambda: self._window.tools["Scan and queue"].content.map.mark(region))
        self._choose("Scan")

    def _choose(self, text, *answers):
        """Use a button or a menu entry, and wait for what it began."""
        window = self._window

        def trigger():
            window.ask.answers.clear()
            window.ask.answers.extend(answers)
            next(command for command in window.commands if command.text() == text).trigger()

        def busy():
            window.refresh()
            return self._control.doing or window.controller.microscope.doing

        self._in_window(trigger)
        while self._in_window(busy):
            while self._control.doing:
                time.sleep(0.1)

    def _in_window(self, errand):
        done = Future()
        self.errands.put(lambda: done.set_result(errand()))
        while not (wait([done], 0.5).done or self.leaving.is_set()):
            pass
        return done.result() if done.done() else None


def qt_objects():
    """With the items of plots, which are no children of any window."""
    tops = [widget for widget in QApplication.topLevelWidgets() if widget.parent() is None]
    scenes = [each.scene() for each in QApplication.allWidgets() if isinstance(each, QGraphicsView)]
    return sum(1 + len(top.findChildren(QObject)) for top in tops) + sum(len(each.items()) for each in scenes)


def resources():
    process = psutil.Process()
    return {
        "MB": round(process.memory_info().rss / 1e6),
        "threads": process.num_threads(),
        "handles": process.num_handles() if sys.platform == "win32" else process.num_fds(),
    }


class Day:
    """On the window's thread: runs the operator's errands, feeds the watchdog, and prints the rows."""

    def __init__(self, window, seed, rows, row_s):
        self.rows, self.mischief = [], Mischief(window.station, seed)
        self.operator = Operator(window, self.mischief)
        self._window, self._wanted, self._row_s = window, rows, row_s
        self._session, self._clock = window.station.session, window.station.rig.clock
        self._seen_s, self._attempt, self._attempt_s, self._cpu_s = -1.0, None, 0.0, time.process_time()
        self._most_qt_objects = 0
        """So far. The count goes up and down with the sweeps and the queued cells on show."""

    def run(self):
        thread = threading.Thread(target=self.operator.work, name="operator", daemon=True)
        timer = QTimer(timeout=self._tick)
        timer.start(100)
        thread.start()
        _application.run_until_closed(self._window)
        timer.stop()
        self.operator.leaving.set()
        thread.join()
        self.mischief.loop.stop()
        if self.mischief.active:
            self.mischief.active.undo()

    def _tick(self):
        now_s, attempt = self._clock.now(), self._window.pipette.patcher.status().attempt_id
        if attempt not in (None, self._attempt):
            self._attempt, self._attempt_s = attempt, now_s
            self._window.show_dock(PANELS[attempt % len(PANELS)])
        if now_s > self._seen_s:
            # It needs no thread of Python's, so it also fires when the window or the interpreter is stuck.
            faulthandler.dump_traceback_later(HUNG_AFTER_S, exit=True)
            self._seen_s = now_s
            self._most_qt_objects = max(self._most_qt_objects, qt_objects())
        while not self.operator.errands.empty():
            self.operator.errands.get()()
        if now_s >= (len(self.rows) + 1) * self._row_s:
            self._print_row(now_s)
        if isinstance(self._clock, SharedClock):
            time.sleep(WINDOW_RESTS_S)
        stuck = now_s - self._attempt_s > STUCK_AFTER_RIG_S
        if stuck or len(self.rows) == self._wanted or self._window.controller.unexpected_errors:
            self._window.end("the day is over")

    def _print_row(self, now_s):
        attempts, cpu_s = self._session.attempts(), time.process_time()
        self.rows.append({**resources(), "Qt objects": self._most_qt_objects})
        row = {
            "hour": f"{now_s / 3600:.2f}",
            "attempts": len(attempts),
            "whole cells": sum(attempt.success for attempt in attempts),
            "recordings": len(list(self._session.folder.glob("recordings/*.h5"))),
            "faults": self.mischief.struck.total(),
            "pipettes": self.operator.pipettes,
            **self.rows[-1],
            "Python objects": len(gc.get_objects()),
            "CPU s": round(cpu_s - self._cpu_s),
        }
        self._cpu_s = cpu_s
        if len(self.rows) == 1:
            print("  ".join(f"{name:>5}" for name in row))
        print("  ".join(f"{value:>{max(len(name), 5)}}" for name, value in row.items()), flush=True)

    def complaints(self):
        if len(self.rows) < self._wanted:
            last = "\n".join(notice.text for _, notice in list(self._window.notices.history)[-10:])
            return [f"The day ended early, on an error or for want of attempts. The last notices:\n{last}"]
        first, *later = self.rows[min(round(3600 / self._row_s), len(self.rows)) - 1 :]
        if not later:
            return []
        growth = {name: max(row[name] for row in later) - first[name] for name in ALLOWED_GROWTH}
        print("Most growth after the first hour:", ", ".join(f"{n:+} {name}" for name, n in growth.items()))
        worked = self.mischief.struck.total() and any(each.success for each in self._session.attempts())
        idle = [] if worked else ["The day had no fault, or no whole cell"]
        return idle + [f"{name} grew by {n}" for name, n in growth.items() if n > ALLOWED_GROWTH[name]]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=int, default=8)
    parser.add_argument("--row-minutes", type=float, default=60, help="rig time between rows")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--wall-speed", type=float, help="run on the wall clock, this much faster than life")
    parser.add_argument("--home", type=Path, help="keep the session and the log in this folder")
    parser.add_argument("--only", choices=["speed"], help="ten minutes of rig time")
    options = parser.parse_args()
    rows, row_s = round(options.hours * 60 / options.row_minutes), options.row_minutes * 60
    simulation = {"seed": options.seed, "window_speed": options.wall_speed or 1}
    config = Config().changed(DAY).changed({"simulation": simulation})
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home, MonkeyPatch.context() as patch:
        os.environ["AUTOPATCHER_HOME"] = str(options.home or home)
        application, threads_before = _application.create_application(), set(threading.enumerate())
        print(f"Simulated rig, seed {options.seed}, Qt platform {application.platformName()}")
        if not options.wall_speed:
            patch.setattr(_application, "PacedClock", lambda **_: SharedClock())
        with keeping_log(), _application.open_window(config) as window:
            patch.undo()
            day = Day(window, options.seed, *((2, 300) if options.only else (rows, row_s)))
            day.run()
            complaints = day.complaints()
            print("Faults:", dict(day.mischief.struck))
            print("Outcomes:", dict(Counter(each.outcome for each in window.station.session.attempts())))
    complaints += [f"{each.name} outlived the window" for each in set(threading.enumerate()) - threads_before]
    sys.exit("\n".join(complaints) or None)


if __name__ == "__main__":
    main()
