import threading
import time

from autopatcher.app import PacedClock


def test_time_waits_for_a_late_loop_and_runs_on_once_it_is_stopped():
    clock, stalled, go_on, turns_s = PacedClock(1000), threading.Event(), threading.Event(), []

    def task():
        turns_s.append(clock.now())
        if len(turns_s) == 2:
            stalled.set()
            go_on.wait(30)

    loop = clock.every(0.01, task, "late")
    assert stalled.wait(30)
    time.sleep(0.05)
    waited_s = clock.now() - turns_s[1]
    go_on.set()
    loop.stop()
    # Unpaced, 50 s would have passed.
    assert waited_s < 5

    before_s = clock.now()
    time.sleep(0.05)
    assert clock.now() - before_s > 45
