from contextlib import ExitStack

import pytest

from autopatcher.core import VirtualClock
from autopatcher.sim.emulators import EmulatedRig
from tests.emulated import small_world


@pytest.fixture
def serve(tmp_path):
    """Start emulators whose world stands still until the test sleeps on its clock."""
    with ExitStack() as stack:

        def start(clock=None, realistic_delays=False, **options):
            world = small_world(clock or VirtualClock())
            return stack.enter_context(
                EmulatedRig(world, tmp_path / "batch", realistic_delays=realistic_delays, **options)
            )

        yield start
