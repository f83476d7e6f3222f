"""The contract of `Positioner`."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from autopatcher.devices import DeviceError
from tests.emulated import eventually

CLOSE_UM = 0.05
WITH_SPEED = [
    "simulator manipulator",
    "simulator stage",
    "sm5 manipulator",
    "sm5 stage",
    "sm10 manipulator",
    "sm10 stage",
]
SLOW_TO_ARRIVE = [*WITH_SPEED, "simulator focus", "sm5 focus"]
EVERY = [*SLOW_TO_ARRIVE, "pymmcore focus", "pymmcore stage", "pycromanager focus", "pycromanager stage"]


def among(implementations):
    return pytest.mark.parametrize("positioner", implementations, indirect=True)


@pytest.fixture
def rig(request, rigs):
    return rigs(request.node.callspec.params["positioner"].split()[0])


@pytest.fixture
def positioner(request, rig):
    role = request.param.split()[1]
    device = getattr(rig.devices.pipettes[0] if role == "manipulator" else rig.devices, role)
    yield device
    device.stop()


def offset(positioner, *by_um):
    return [at + by for at, by in zip(positioner.position_um(), by_um, strict=False)]


def arrive(positioner):
    eventually(lambda: not positioner.is_moving())
    return positioner.position_um()


@among(EVERY)
def test_at_rest(positioner):
    assert positioner.name
    assert positioner.min_speed_um_s > 0
    assert 1 <= len(positioner.position_um()) <= 3
    assert all(isinstance(at_um, float) for at_um in positioner.position_um())
    positioner.stop()
    assert not positioner.is_moving()


@among(EVERY)
@pytest.mark.parametrize("by_um", [(12.5, -7.25, 3), (0, 0, 0), (-0.5, 0, 0)])
def test_it_is_at_the_target_once_it_no_longer_moves(positioner, by_um):
    target_um = offset(positioner, *by_um)
    positioner.move_to(target_um, 200)
    assert arrive(positioner) == pytest.approx(target_um, abs=CLOSE_UM)


@among(EVERY)
def test_a_new_move_replaces_the_one_in_progress(positioner):
    away_um, back_um = offset(positioner, 200, 200, 200), offset(positioner, -5, 0, -5)
    positioner.move_to(away_um, 50)
    positioner.move_to(back_um, 1000)
    assert arrive(positioner) == pytest.approx(back_um, abs=CLOSE_UM)


@among(EVERY)
def test_a_target_with_the_wrong_number_of_axes_is_refused(positioner):
    with pytest.raises((ValueError, DeviceError)):
        positioner.move_to([*positioner.position_um(), 0.0], 100)


@among(EVERY)
def test_any_thread_may_call(positioner):
    at_um = positioner.position_um()
    together = threading.Barrier(3)

    def read(_):
        together.wait(20)
        return [positioner.position_um() for _ in range(3)]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(read, range(3))) == [[at_um] * 3] * 3


@among(SLOW_TO_ARRIVE)
def test_a_move_returns_at_once_and_stop_halts_every_axis(positioner):
    start_um, far_um = positioner.position_um(), offset(positioner, *[9000] * 3)
    positioner.move_to(far_um, 100)
    assert positioner.is_moving()
    eventually(lambda: np.greater(positioner.position_um(), start_um).all())
    positioner.stop()
    halted_um = arrive(positioner)
    time.sleep(0.1)
    assert positioner.position_um() == halted_um
    assert np.less(halted_um, far_um).all()


@among(WITH_SPEED)
@pytest.mark.parametrize("speed_um_s", [0.001, 10, 150, 700])
def test_no_axis_exceeds_the_speed_and_none_crawls(rig, positioner, speed_um_s):
    due_um_s = max(speed_um_s, positioner.min_speed_um_s)
    positioner.move_to(offset(positioner, *[-5000] * 3), speed_um_s)
    axes = rig.world.stage if len(positioner.position_um()) == 2 else rig.world.stations[0].axes
    with rig.world.present():
        speeds_um_s = np.array(axes._speed_um_s)
    assert (speeds_um_s <= due_um_s * 1.001).all()
    assert (speeds_um_s >= due_um_s / 4).all()


@among(WITH_SPEED)
def test_ending_at_a_limit_switch_is_an_error_and_the_way_back_is_free(rig, positioner):
    axes = rig.world.stage if len(positioner.position_um()) == 2 else rig.world.stations[0].axes
    rig.place(axes, axes.travel_um - 20)
    inside_um = positioner.position_um()
    positioner.move_to(offset(positioner, 100, 0, 0), 1000)
    with pytest.raises(DeviceError, match="limit") as caught:
        arrive(positioner)
    assert str(caught.value).startswith(positioner.name)
    positioner.move_to(inside_um, 1000)
    assert arrive(positioner) == pytest.approx(inside_um, abs=CLOSE_UM)
    rig.place(axes, 0.0)
