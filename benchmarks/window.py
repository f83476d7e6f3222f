"""The window while it patches on the simulator, at 1388 × 1040, beside the plainest Qt viewer.

    xvfb-run -s "-screen 0 1366x768x24" python benchmarks/window.py [--only speed]

The baseline is a bare pyqtgraph ImageView on the same rig, with no panels. A 30 Hz timer fetches and shows
each frame on the GUI thread, and Esc makes the rig safe from there. For both, the simulator draws its
frames in a helper process, whose work counts among the cores.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pyqtgraph as pg
from PyQt5.QtCore import QEvent, Qt, QTimer
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import QApplication

from autopatcher.app import Config, PacedClock, open_workstation
from autopatcher.core import AutopatcherError, CancelToken
from autopatcher.gui._application import create_application, open_window, run_until_closed

STOPS = 10
START_WINDOW = """
from autopatcher.cli import main
from autopatcher.gui._window import MainWindow
from PyQt5.QtCore import QTimer
present = MainWindow.present
def first_frame(window):
    window.live.overlays.pop()
    print(flush=True)
    QTimer.singleShot(0, window.close)
def watched(window):
    window.live.overlays.append(lambda _: first_frame(window))
    present(window)
MainWindow.present = watched
main([])
"""
START_BASELINE = """
import numpy as np, pyqtgraph as pg
application = pg.mkQApp()
view = pg.image(np.zeros((1388, 1040), np.uint8))
application.processEvents()
print(flush=True)
"""


class Baseline(pg.ImageView):
    def __init__(self, station, painted):
        super().__init__()
        self.station, self.painted, self.cancel = station, painted, CancelToken()
        self.timer = QTimer(self, timeout=self.show_frame, timerType=Qt.PreciseTimer)
        self.timer.start(33)
        self.resize(1366, 768)
        self.show()

    def show_frame(self):
        frame = self.station.rig.microscope.live_frame()
        self.setImage(frame.pixels.T, autoRange=False)
        self.repaint()
        self.painted(frame)

    def keyPressEvent(self, event):
        self.cancel.cancel("stopped")
        self.station.rig.make_safe()


@contextmanager
def ours(config, painted):
    with open_window(config) as window:
        window.live.overlays.append(lambda _: painted(window.live.frame))
        window.pipette.choose(next(window.station.simulation.clicks())).result()
        window.pipette.start()
        yield window, window.station, lambda: run_until_closed(window)


@contextmanager
def baseline(config, painted):
    with open_workstation(config, PacedClock(config.simulation.window_speed)) as station:
        view = Baseline(station, painted)

        def patch():
            with suppress(AutopatcherError):
                station.patchers[0].start(next(station.simulation.clicks()), view.cancel, keep_cell=True)

        patching = threading.Thread(target=patch)
        patching.start()
        yield view, station, QApplication.exec
        view.timer.stop()
        view.hide()
        patching.join()


def stop_delays_s(widget, rig):
    """From a key press, posted at any moment, until pressure and motors have all been commanded."""
    safe, make_safe, delays = threading.Event(), rig.make_safe, []

    def watched(pipettes=None):
        failures = make_safe(pipettes)
        if pipettes is None:
            safe.set()
        return failures

    rig.make_safe = watched
    for pause_s in np.random.default_rng(0).uniform(0.1, 0.2, STOPS):
        safe.clear()
        pressed = time.perf_counter()
        QApplication.postEvent(widget, QKeyEvent(QEvent.KeyPress, Qt.Key_Escape, Qt.NoModifier))
        safe.wait(10)
        delays.append(time.perf_counter() - pressed)
        time.sleep(pause_s)
    return delays


def processor_s(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def measure(opened, speed, seconds):
    """The GUI thread's holds are the gaps between the beats of a 2 ms timer, by the wall and by its CPU."""
    frames, beats, delays, span, phases = {}, [], [], [], []
    config = Config().changed({"simulation": {"window_speed": speed}})
    with opened(config, lambda frame: frames.setdefault(frame.time_s, time.perf_counter())) as (
        widget,
        station,
        run,
    ):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]

        def script():
            time.sleep(2)
            span.append((time.perf_counter(), processor_s(processes), station.rig.clock.now()))
            time.sleep(seconds)
            span.append((time.perf_counter(), processor_s(processes), station.rig.clock.now()))
            phases.append(station.patchers[0].status().phase or "none: the attempt was over")
            delays.extend(stop_delays_s(widget, station.rig))

        def beat():
            beats.append((time.perf_counter(), time.thread_time()))
            if not scripted.is_alive():
                QApplication.exit()

        scripted, heart = threading.Thread(target=script), QTimer(timeout=beat, timerType=Qt.PreciseTimer)
        scripted.start()
        heart.start(2)
        run()
        heart.stop()
    (start, start_cpu, start_rig), (end, end_cpu, end_rig) = span
    gaps_ms = np.diff([each for each in beats if start <= each[0] <= end], axis=0) * 1e3
    shown = [time_s - start for time_s in frames.values() if start <= time_s <= end]
    rate, slowest = len(shown) / (end - start), np.histogram(shown, np.arange(seconds + 1))[0].min()
    print(
        f"{opened.__name__:9} {(end_rig - start_rig) / (end - start):4.1f}× {rate:9.1f} {slowest:15} "
        f"{gaps_ms[:, 0].max():8.0f} {gaps_ms[:, 1].max():12.0f} "
        f"{statistics.median(delays) * 1e3:15.1f} {max(delays) * 1e3:14.1f} "
        f"{(end_cpu - start_cpu) / (end - start):6.2f}  {phases[0]}"
    )


def start_up_s(code):
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as program:
        if not program.stdout.readline():
            raise SystemExit("The window did not open")
        return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed"], help="a short run, at the default simulation speed")
    quick = parser.parse_args().only
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        os.environ["AUTOPATCHER_HOME"] = home
        application = create_application()
        print(f"Qt platform {application.platformName()}, {os.cpu_count()} cores")
        print(
            "viewer    speed  frames/s  slowest second  hold ms  hold CPU ms  "
            "stop median ms  stop worst ms  cores  last phase"
        )
        for speed in (3,) if quick else (1, 3):
            for opened in (ours, baseline):
                measure(opened, speed, (15 if opened is ours else 6) if quick else 40)
        for name, code in (("ours", START_WINDOW), ("baseline", START_BASELINE)):
            seconds = statistics.median(start_up_s(code) for _ in range(3))
            print(f"{name:9} start to first picture {seconds:.2f} s")


if __name__ == "__main__":
    main()
