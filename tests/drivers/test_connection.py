import threading
from contextlib import closing

import pytest

from autopatcher.devices import DeviceError
from autopatcher.drivers import TrafficLog
from autopatcher.drivers._owner import OwnerThread


def test_the_traffic_log_is_bounded_and_a_repeat_takes_one_line():
    log = TrafficLog()
    for entry in [*(f"> {number} " + "x" * 900 for number in range(5000)), *["! lost"] * 5000]:
        log.add(entry)
    *_, before, last = lines = log.text().splitlines()
    assert (len(lines), last[13:], before[13:19]) == (4000, "! lost (×5000)", "> 4999")
    assert len(before) < 450


def test_a_job_whose_caller_gave_up_never_runs():
    released, ran = threading.Event(), []
    with closing(OwnerThread("Device")) as owner:
        for job in (released.wait, lambda: ran.append("late")):
            with pytest.raises(DeviceError, match=r"^Device: it did not answer"):
                owner.call(job, 0.2)
        released.set()
        owner.call(lambda: ran.append("next"), 5)
    assert ran == ["next"]
    with pytest.raises(DeviceError, match="closed"):
        owner.call(ran.clear, 5)
