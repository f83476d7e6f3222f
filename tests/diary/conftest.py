from datetime import datetime

import pytest

from autopatcher.diary import Session


@pytest.fixture
def session(tmp_path):
    folder = tmp_path / "szelet #1 50% ő"
    started = datetime(2024, 3, 5, 23, 59, 0)
    with Session.create(folder, simulated=True, settings_toml="a = 1\n", started=started) as made:
        yield made


@pytest.fixture
def begin(session):
    def begin_attempt(time_s=1.0):
        return session.begin_attempt(
            time_s,
            pipette=0,
            target_um=(100.5, -20.0, -45.25),
            target_depth_um=45.25,
            target_distance_um=180.0,
            target_source="click",
        )

    return begin_attempt
