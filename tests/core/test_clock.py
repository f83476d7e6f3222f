import threading

import pytest

from autopatcher.core import Cancelled, CancelToken, VirtualClock, WallClock, wait_until


def test_virtual_tasks_run_in_time_order_while_sleeping():
    clock, calls = VirtualClock(), []
    clock.every(0.2, lambda: calls.append(("slow", clock.now())), "slow")
    fast = clock.every(0.15, lambda: calls.append(("fast", clock.now())), "fast")
    clock.sleep(0.35)
    fast.stop()
    clock.sleep(0.1)
    assert calls == [("fast", 0.15), ("slow", 0.2), ("fast", 0.3), ("slow", 0.4)]
    assert clock.now() == 0.45


def test_cancelling_ends_a_virtual_sleep_at_that_moment():
    clock, cancel = VirtualClock(), CancelToken()
    clock.every(1, lambda: cancel.cancel("enough"), "stop")
    with pytest.raises(Cancelled, match="enough"):
        clock.sleep(100, cancel)
    assert clock.now() == 1


def test_cancelling_wakes_a_real_sleep():
    cancel = CancelToken()
    threading.Timer(0.01, cancel.cancel).start()
    with pytest.raises(Cancelled):
        WallClock().sleep(3600, cancel)


def test_a_wait_has_a_limit():
    clock = VirtualClock()
    assert wait_until(clock, lambda: clock.now() > 1, 5)
    assert not wait_until(clock, lambda: False, 2)
    assert clock.now() == pytest.approx(3, abs=0.1)


def test_a_real_task_outlives_its_own_failure():
    calls, twice = [], threading.Event()

    def task():
        calls.append(1)
        if len(calls) == 1:
            raise RuntimeError
        twice.set()

    loop = WallClock().every(0.001, task, "flaky")
    assert twice.wait(30)
    loop.stop()


def test_changing_speed_never_turns_time_back():
    clock = WallClock(1000)
    clock.sleep(5)
    before = clock.now()
    clock.set_speed(1)
    assert clock.now() >= before >= 5
