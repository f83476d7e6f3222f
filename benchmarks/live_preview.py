"""The live picture's rate with the DIC reconstruction preview, beside the raw picture in the same window.

    xvfb-run -s "-screen 0 1366x768x24" python benchmarks/live_preview.py [--only speed]

The simulator runs in real time at 1388 × 1040, and its rendering shares the processor with the preview.
"""

import argparse
import os
import statistics
import tempfile
import time

from PyQt5.QtCore import QEventLoop, QTimer

from autopatcher.app import Config
from autopatcher.gui._application import create_application, open_window


def run_for(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(seconds * 1000), loop.quit)
    loop.exec()


def measure(name, window, seconds):
    painted, costs_s, preview = set(), [], window.live.display_filter

    def timed(frame):
        began_s = time.thread_time()
        pixels = preview(frame) if preview else frame.pixels
        costs_s.append(time.thread_time() - began_s)
        return pixels

    window.live.display_filter = timed
    while len(costs_s) < 5:  # The first frames wait for imports.
        run_for(0.5)
    costs_s.clear()
    window.live.overlays.append(lambda _: painted.add(window.live.frame.time_s))
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    run_for(seconds)
    took_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    window.live.overlays.pop()
    filter_ms = statistics.median(costs_s) * 1000
    print(f"{name:8} {len(painted) / took_s:9.1f} {filter_ms:24.1f} {cpu_s / took_s:6.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed"], help="a short run")
    seconds = 6 if parser.parse_args().only else 30
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        os.environ["AUTOPATCHER_HOME"] = home
        _application = create_application()
        with open_window(Config().changed({"simulation": {"window_speed": 1}})) as window:
            print("picture   frames/s  filter CPU ms per frame  cores")
            measure("raw", window, seconds)
            next(each for each in window.commands if each.text() == "Reconstruction preview").trigger()
            measure("preview", window, seconds)


if __name__ == "__main__":
    main()
