import numpy as np
import pytest

from autopatcher.core import ClampMode
from autopatcher.diary import LandmarkKind, SliceDetails
from autopatcher.io.recordings import Sweep
from tests.diary.days import add_attempt, new_session, save_sweeps


@pytest.fixture
def day(tmp_path):
    """Two cells on two slices of one donor, with a failure between them."""
    with new_session(tmp_path / "nap #1 ő") as session:
        add_attempt(session)
        add_attempt(session, steps_pa=())
        add_attempt(session)
        current_pa, command_mv = np.linspace(-20, 20, 500), np.full(500, -70.0)
        clamped = Sweep(
            ClampMode.VOLTAGE, 1e4, current_pa, command_mv, -70, 0, "test", monitor=command_mv + 1
        )
        save_sweeps(session, 1, [clamped, Sweep(ClampMode.CURRENT, 1e4, command_mv, None, start_s=1)], part=2)
        donor = {"donor__name": "H24.01", "donor__species": "Homo Sapiens", "donor__sex": "Male"}
        donor |= {"donor__age": "25 yrs", "structure__layer": "3"}
        session.save_slice(SliceDetails(slice_name="A", **donor), 1)
        session.save_slice(SliceDetails(slice_name="=B1", **donor), 3)
        session.update_attempt(3, layer="2", cortical_depth_um=312.5, cell_type="bursting")
        session.set_note(1, "<b>bold</b> & {{ 7 * 7 }} \0 ő")
        session.add_note(5, "<i>note</i>")
        session.add_landmark(1, LandmarkKind.HOLDER, (400, 0, 0))
        yield session
