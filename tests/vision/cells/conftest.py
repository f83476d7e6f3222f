import pytest

from autopatcher.vision.cells import load_detector


@pytest.fixture(scope="session")
def detector():
    return load_detector()
